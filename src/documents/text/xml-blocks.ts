// Reads a feed as a section for each entry, and other XML as lines of `name: value`.
import type { CheerioAPI } from "cheerio/slim";
import type { Element } from "domhandler";
import { oneLine, paragraph, paragraphs, textOf } from "../blocks.ts";
import type { Block } from "../document.ts";
import { load, textsBelow } from "../html.pack.ts";
import { blocksOfNodes, elementsIn, readHtml } from "./html-blocks.ts";

const OWN_ENTITY = /<!ENTITY\s+([\w.-]+)\s+(["'])([^<]{0,500}?)\2\s*>/g;
const CDATA_OR_ENTITY = /<!\[CDATA\[.*?(?:\]\]>|$)|&(?!(?:amp|lt|gt|quot|apos);)([\w.-]+);/gs;

/**
 * Feeds often use HTML's entities, which XML lacks, so those are filled in. So are the short ones that the file itself
 * defines, one level deep. An entity that names another file is never followed.
 */
export function loadXml(source: string, { lowersNames = false } = {}): CheerioAPI {
  const entities = new Map(source.matchAll(OWN_ENTITY).map(([, name = "", , value = ""]) => [name, value]));
  const filled = source.replace(CDATA_OR_ENTITY, (written, name?: string) => {
    if (!name) return written;
    if (!entities.has(name))
      entities.set(
        name,
        load(written)
          .text()
          .replace(/[<&]/g, (sign) => `&#${sign.charCodeAt(0)};`),
      );
    return entities.get(name) as string;
  });
  return load(filled, { xml: { lowerCaseTags: lowersNames, lowerCaseAttributeNames: lowersNames } });
}

export function readXml(source: string, isFeed: boolean, warnings: string[]): Block[] {
  const roots = loadXml(source).root().children().toArray() as unknown as Element[];
  const [root] = roots;
  if (!root) return paragraphs(source);
  if (root.children.length > 0 && !source.includes(`</${root.name}`))
    warnings.push(`The XML ends before </${root.name}>, so a part of it may be missing`);
  const blocks = isFeed ? feedBlocks(root) : [];
  return blocks.length > 0 ? blocks : roots.flatMap((each) => recordBlocks(each));
}

const localName = ({ name }: Element): string => name.slice(name.indexOf(":") + 1);

const plainText = (element: Element): string => textsBelow(element).join("").trim();

/** An element's attributes and simple children make one paragraph, so that a record stays together. */
function recordBlocks(element: Element): Block[] {
  const isSimple = (each: Element): boolean =>
    elementsIn(each).length === 0 ||
    each.children.some((child) => child.type === "text" && child.data.trim() !== "");
  const lineOf = (each: Element): string => {
    const attributes = Object.entries(each.attribs)
      .filter(([name]) => !/^(?:xmlns|xsi:)/.test(name))
      .map(([name, value]) => `${name}: ${value}`);
    const text = isSimple(each) ? oneLine(plainText(each)) : "";
    return (
      localName(each) + (attributes.length > 0 ? ` (${attributes.join(", ")})` : "") + (text && `: ${text}`)
    );
  };
  if (isSimple(element)) return paragraph(lineOf(element));

  const parts: (string[] | Element)[] = [[lineOf(element)]];
  for (const child of elementsIn(element)) {
    const last = parts.at(-1);
    if (!isSimple(child)) parts.push(child);
    else if (Array.isArray(last)) last.push(lineOf(child));
    else parts.push([lineOf(child)]);
  }
  return parts.flatMap((part) => (Array.isArray(part) ? paragraph(part.join("\n")) : recordBlocks(part)));
}

/** RSS 2 has its items in the channel, RSS 1 beside it, and Atom has no channel. */
function feedBlocks(root: Element): Block[] {
  const channel = elementsIn(root).find((child) => localName(child) === "channel");
  const entries = [...(channel ? elementsIn(channel) : []), ...elementsIn(root)].filter((child) =>
    /^(?:item|entry)$/.test(localName(child)),
  );
  return entries.length > 0
    ? [...entryBlocks(channel ?? root, 1), ...entries.flatMap((entry) => entryBlocks(entry, 2))]
    : [];
}

function entryBlocks(entry: Element, level: number): Block[] {
  // Extensions such as media:content hold no text of the entry's, and may come first.
  const fields = elementsIn(entry).flatMap((field) =>
    localName(field) === "group" ? elementsIn(field) : field,
  );
  const first = (...names: string[]): Element | undefined =>
    names.map((name) => fields.find((field) => localName(field) === name && plainText(field))).find(Boolean);
  const [title, date, author] = [
    first("title"),
    first("pubDate", "published", "updated", "date"),
    first("creator", "author"),
  ];
  const link = fields.find(
    (field) => localName(field) === "link" && (field.attribs.rel ?? "alternate") === "alternate",
  );
  const facts = [
    link && (link.attribs.href ?? plainText(link)),
    date && plainText(date),
    author && plainText(elementsIn(author).find((part) => localName(part) === "name") ?? author),
  ];
  const body = first("encoded", "content", "description", "summary", "subtitle");
  return [
    ...paragraph(title ? textOf(contentOf(title)) : "", level),
    ...paragraph(facts.filter(Boolean).join("\n")),
    // An entry's own headings rank below its title.
    ...(body ? contentOf(body) : []).map((block) =>
      block.level ? { ...block, level: block.level + level } : block,
    ),
  ];
}

/** Atom says whether a field is HTML. In RSS, the description and the full content are. */
function contentOf(field: Element): Block[] {
  if (elementsIn(field).length > 0) return blocksOfNodes(field.children, { depth: 0, numbersLists: true });
  const isHtml = /html/.test(field.attribs.type ?? "") || /^(?:description|encoded)$/.test(localName(field));
  return isHtml ? readHtml(plainText(field)) : paragraphs(plainText(field));
}
