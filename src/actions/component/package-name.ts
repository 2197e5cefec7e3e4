/** What may be handed to apt-get, apk or brew: it is never an option, nor shell syntax. */
export const OS_PACKAGE = /^\w[\w.+@:=/~-]*$/;
