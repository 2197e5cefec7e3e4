/** A package name that is safe to pass to apt-get, apk or brew: it cannot be read as an option or as shell syntax. */
export const OS_PACKAGE = /^\w[\w.+@:=/~-]*$/;
