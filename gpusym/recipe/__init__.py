"""The settings that decide a result: how each is declared, read and checked."""
