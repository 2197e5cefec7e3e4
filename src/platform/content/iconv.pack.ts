// iconv-lite, whose tables are large. The build points every library that imports it at this one copy.
export { default as iconv } from "iconv-lite";
