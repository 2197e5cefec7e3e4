// A pack of its own, so that RE2 is loaded only by an agent that uses a regular expression.

export { RE2JS } from "re2js";
