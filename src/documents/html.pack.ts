// The parser of HTML and XML, as a pack so that all who use it share one copy.
import type { AnyNode } from "domhandler";

export { load } from "cheerio/slim";

/** The text below a node, in order. It uses an explicit stack, since a page may nest too deeply for recursion. */
export function textsBelow(top: AnyNode): string[] {
  const texts: string[] = [];
  const pending = [top];
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (node.type === "text") texts.push(node.data);
    else if ("children" in node) for (const child of node.children.toReversed()) pending.push(child);
  }
  return texts;
}
