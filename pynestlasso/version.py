"""The release number, apart so that the build reads it without importing the package."""

VERSION = "0.2.0"
