cmake_minimum_required(VERSION 3.18)
project(tlbo_jax LANGUAGES NONE)

option(TLBO_REQUIRE_NATIVE "Fail where the kernels cannot be built" OFF)
option(TLBO_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

install(DIRECTORY instances DESTINATION tlbo_jax)

# The kernels use the vector extensions of GCC and Clang. Without either, JAX does all the work.
include(CheckLanguage)
if(NOT WIN32)
  check_language(CXX)
endif()
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
endif()
if(WIN32 OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  if(TLBO_REQUIRE_NATIVE)
    message(FATAL_ERROR "The native kernels need GCC or Clang")
  endif()
  message(WARNING "No GCC or Clang: installing without the native kernels")
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
find_package(Threads REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0], end='')"
  OUTPUT_VARIABLE JAXLIB_DIR)

add_library(tlbo_kernels MODULE
  tlbo_jax/native/decode/calls.cc
  tlbo_jax/native/search/calls.cc
  tlbo_jax/native/search/general/searcher.cc
  tlbo_jax/native/simulate/calls.cc)
set_target_properties(tlbo_kernels PROPERTIES SUFFIX ".so" CXX_VISIBILITY_PRESET hidden)
target_compile_features(tlbo_kernels PRIVATE cxx_std_17)
# Without fused multiply-adds, a search draws the same moves on every processor.
target_compile_options(tlbo_kernels PRIVATE -Wall -Wno-psabi -ffp-contract=off)
target_include_directories(tlbo_kernels PRIVATE tlbo_jax/native)
target_include_directories(tlbo_kernels SYSTEM PRIVATE "${JAXLIB_DIR}/include")
target_link_libraries(tlbo_kernels PRIVATE Threads::Threads)
if(TLBO_SANITIZE)
  target_compile_options(tlbo_kernels PRIVATE -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  # GCC takes minutes to put its checks into the huge functions that the attribute `flatten` makes.
  # Without it, the same code is checked in small functions.
  target_compile_definitions(tlbo_kernels PRIVATE $<$<CXX_COMPILER_ID:GNU>:flatten=>)
  target_link_options(tlbo_kernels PRIVATE -fsanitize=address,undefined)
endif()
install(TARGETS tlbo_kernels DESTINATION tlbo_jax/native)
