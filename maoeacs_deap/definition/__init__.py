"""Problems as users state them: variables by name, labelled values, and what their functions return."""
