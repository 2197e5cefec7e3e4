export const HEADER_NAME: RegExp = /^[\w!#$%&'*+.^`|~-]+$/;
