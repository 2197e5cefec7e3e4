// Reads Markdown as the page that it stands for.
import { marked } from "marked";
import { paragraph } from "../blocks.ts";
import type { Block } from "../document.ts";
import { readHtml } from "./markup.pack.ts";

/** Markdown itself would take the last line of front matter for a heading. */
const FRONT_MATTER = /^---[ \t]*\n([\w"'-]+:.*?)\n(?:---|\.\.\.)[ \t]*(?:\n|$)/s;

export function readMarkdown(source: string): Block[] {
  const text = source.replace(/\r\n?/g, "\n");
  const [whole = "", frontMatter = ""] = FRONT_MATTER.exec(text) ?? [];
  return [...paragraph(frontMatter), ...readHtml(marked.parse(text.slice(whole.length), { async: false }))];
}
