// The readers that are built on the parser of HTML and XML.
export { readHtml } from "./html-blocks.ts";
export { select } from "./selection.ts";
export { readXml } from "./xml-blocks.ts";
