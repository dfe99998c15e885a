"""Planning around an earlier schedule. docs/replanning.md says what that means."""
