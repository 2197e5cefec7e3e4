// The one copy of undici. The build points our own imports of it here, and those of the chat libraries.
export { default as undici } from "undici";
