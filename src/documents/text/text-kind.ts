// Tells the kinds of text apart: by how the text starts, and where that leaves doubt by its media type or its name.
import { mediaTypeOf } from "../../platform/content/media-types.ts";
import type { DocumentFile, TextKind } from "../document.ts";

const KINDS_BY_TYPE: [RegExp, TextKind][] = [
  [/html/i, "html"],
  [/markdown/i, "markdown"],
  [/csv|tab-separated/i, "csv"],
  [/[/+]xml/i, "xml"],
];
const PROLOGUE = /<\?.*?\?>|<!--.*?-->|<!doctype[^[>]*(?:\[.*?\]\s*)?>/gis;
const HTML_TAG =
  /^(?:head|body|meta|title|table|div|span|p|h[1-6]|[uo]l|a|section|article|main|script|style)$/;

export function textKindOf(text: string, { name = "", type = "" }: DocumentFile): TextKind {
  const start = text.slice(0, 8192).trimStart();
  const firstTag = /^\s*<([\w:.-]+)[\s/>]/.exec(start.replace(PROLOGUE, ""))?.[1]?.toLowerCase() ?? "";
  const labelled = [type, mediaTypeOf(name) ?? ""]
    .map((label) => KINDS_BY_TYPE.find(([pattern]) => pattern.test(label))?.[1])
    .find(Boolean);

  if (firstTag === "html" || /^<!doctype html/i.test(start)) return "html";
  if (/^(?:rss|(?:\w+:)?feed)$/.test(firstTag) || (firstTag === "rdf:rdf" && start.includes("<channel")))
    return "feed";
  if (start.startsWith("<?xml")) return labelled === "html" && HTML_TAG.test(firstTag) ? "html" : "xml";
  if (labelled) return labelled === "xml" && firstTag === "" ? "text" : labelled;
  // Someone who calls a file plain text means its tags to be read as they are.
  if (firstTag === "" || mediaTypeOf(name) === "text/plain") return "text";
  if (HTML_TAG.test(firstTag)) return "html";
  return text.trimEnd().toLowerCase().endsWith(`</${firstTag}>`) ? "xml" : "text";
}
