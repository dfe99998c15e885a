// Marks what Python calls. All else in the library is hidden.
#pragma once

#define TLBO_EXPORT extern "C" __attribute__((visibility("default")))
