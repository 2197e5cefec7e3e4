// A pack of its own, so that the library is loaded only when suggest.ts has a misspelling to correct.

export { distance } from "fastest-levenshtein";
