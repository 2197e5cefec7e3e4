// What the tests of splicing share.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { parse } from "parse5";
import { chromium } from "playwright-core";
import { replyData } from "../../src/engine/reply.ts";
import { agentOf, workflow } from "../support/project.ts";
import { soupOf, troublesomeText } from "../support/properties.ts";
import { hasProgram, needs, outputOf } from "../support/sandbox.ts";

const MARKUP = [
  ..."<>&\"'=/ -]\n\t`\\;{}()",
  ...[
    "</script>",
    "<script>",
    "<!--",
    "-->",
    "]]>",
    "<![CDATA[",
    "</style>",
    "</title>",
    "</textarea>",
    "</p>",
    "<b>",
  ],
  ...[
    "&amp;",
    "lt;",
    "&#x3c;",
    " onclick=go()",
    "javascript:",
    "*/",
    "${x}",
    '", "b": "',
    "=1+1",
    "é",
    "😀",
    "\u2028",
    "a",
  ],
];

/** Text made of whatever means something to some format. */
export const anyText = fc.oneof(troublesomeText, soupOf(MARKUP, 8));

/** Gives the function from a request's body to what a client gets as the data of this reply. */
export function replying(t, response, type, files = {}) {
  const headers = type && { "Content-Type": type };
  const { run } = agentOf(t, { ...workflow({ apiResponse: { response, headers } }), ...files });
  return async (body) => {
    const { data } = await run({ body });
    return type && type !== "application/json" ? data : replyData(data);
  };
}

/** Gives the function from a request's body to the text that `file` then writes. */
export function writing(t, path, content, files = {}) {
  const { run, root } = agentOf(t, {
    ...workflow({ file: { operation: "write", path, content } }),
    ...files,
  });
  return async (body) => {
    await run({ body });
    return readFileSync(join(root, path), "utf8");
  };
}

/** An HTML text's elements in order, as parse5 reads them, each as its name, attributes and own text. */
export function elementsOf(html) {
  const below = (node) =>
    (node.childNodes ?? [])
      .filter(({ tagName }) => tagName)
      .flatMap((element) => [
        {
          name: element.tagName,
          attributes: Object.fromEntries(element.attrs.map(({ name, value }) => [name, value])),
          text: element.childNodes.map(({ value }) => value ?? "").join(""),
        },
        ...below(element),
      ]);
  return below(parse(html)).filter(({ name }) => !/^(?:html|head|body)$/.test(name));
}

/** HTML reads every kind of line end as a line feed. */
export const withLineFeeds = (text) => text.replace(/\r\n?/g, "\n");

/** A page of the host's Chromium, or undefined if the test has been skipped. */
export async function chromiumPage(t) {
  if (!needs(t, hasProgram("chromium"), "Chromium")) return undefined;
  const browser = await chromium.launch({
    executablePath: outputOf("sh", ["-c", "command -v chromium"]).trim(),
  });
  t.after(() => browser.close());
  return browser.newPage();
}
