"""The code generator. It knows no insurance, and it alone touches the compiler."""
