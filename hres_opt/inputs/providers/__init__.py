"""The formats of weather services and design programs, and what each says of itself."""
