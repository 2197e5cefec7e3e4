// Rewrites a Word file's XML into the part of the format that mammoth reads. Left alone, mammoth would drop page
// headers, list numbers, simple fields, equations and many text boxes, and would keep hidden text.
import { valueAt, WordStyles } from "./word-styles.ts";
import {
  childAt,
  childrenOf,
  findAll,
  linksOf,
  textIn,
  type XmlElement,
  type XmlNode,
  xmlPart,
} from "./xml-part.ts";
import type { Zip } from "./zip.ts";

/** The headers, the body and the footers each become a Word document of their own: a map from a part's name to its XML. */
export interface WordParts {
  headers: Map<string, string>;
  body: Map<string, string>;
  footers: Map<string, string>;
  warnings: string[];
}

const NAMESPACES =
  'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" xmlns:w14="http://schemas.microsoft.com/office/word/2010/wordml"';
/** Elements that only wrap text. */
const WRAPPERS = /^w:(?:fldSimple|hyperlink|dir|bdo|ruby|rubyBase|sdt|sdtContent|customXml|smartTag)$/;
/** Elements that say nothing about the text. Deleted text goes too, so that its paragraphs are not counted in lists. */
const UNREAD =
  /^w:(?:sectPr|sdtPr|sdtEndPr|rt|rubyPr|bookmark\w+|proofErr|tblPr\w*|tblGrid|moveFrom\w*|moveToRange\w+|\w+PrChange)$/;
const MATH_SIGNS: Record<string, string> = { "m:den": "/", "m:sup": "^", "m:sub": "_" };

const escaped = (text: string): string => text.replace(/[<>&"]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const runOf = (text: string): string => (text ? `<w:r><w:t>${escaped(text)}</w:t></w:r>` : "");

export function prepareWord(zip: Zip, main: string): WordParts {
  const links = linksOf(zip, main).filter(({ part }) => zip.has(part));
  const linked = (wanted: string): XmlElement[] =>
    links.filter(({ type }) => type === wanted).map(({ part }) => xmlPart(zip, part));
  const styles = new WordStyles(linked("styles")[0], linked("numbering")[0]);
  const content = (parents: XmlElement[]): string =>
    parents.map((parent) => rewrittenChildren(parent, styles)).join("");
  const documentOf = (parents: XmlElement[]): Map<string, string> =>
    new Map([
      ["word/document.xml", `<w:document ${NAMESPACES}><w:body>${content(parents)}</w:body></w:document>`],
    ]);

  const root = xmlPart(zip, main);
  const body = documentOf([childAt(root, "w:body") ?? root]);
  for (const type of ["footnotes", "endnotes", "comments"])
    body.set(`word/${type}.xml`, `<w:${type} ${NAMESPACES}>${content(linked(type))}</w:${type}>`);
  const warnings = links.some(({ type }) => type === "aFChunk")
    ? [
        "A part of the document is a file of another format, and was not read. Saving the document in Word converts it",
      ]
    : [];
  return { headers: documentOf(linked("header")), body, footers: documentOf(linked("footer")), warnings };
}

function rewrittenChildren(parent: XmlElement | undefined, styles: WordStyles): string {
  return (parent?.children ?? []).map((child) => rewritten(child, styles)).join("");
}

function rewritten(node: XmlNode, styles: WordStyles): string {
  if (typeof node === "string") return escaped(node);
  const { name, attributes } = node;
  if (name === "m:oMath" || name === "m:oMathPara") return runOf(mathText(node));
  if (!name.startsWith("w:") || UNREAD.test(name)) return "";
  if (WRAPPERS.test(name)) return rewrittenChildren(node, styles);
  switch (name) {
    case "w:p":
      return rewrittenParagraph(node, styles);
    case "w:del":
      return "<w:del/>";
    case "w:cr":
      return "<w:br/>";
    case "w:ptab":
      return "<w:tab/>";
    case "w:drawing":
    case "w:pict":
    case "w:object":
      return `<w:pict>${findAll(node, "w:txbxContent")
        .map((box) => rewrittenChildren(box, styles))
        .join("")}</w:pict>`;
    case "w:r":
      if (
        childAt(node, "w:rPr", "w:vanish") &&
        !/^(?:0|false|off)$/.test(valueAt(node, "w:rPr", "w:vanish") ?? "")
      )
        return "";
  }
  const written = Object.entries(attributes).flatMap(([key, value = ""]) =>
    /^w:(?!rsid)/.test(key) ? ` ${key}="${escaped(value)}"` : [],
  );
  // A row may start some columns in, with no cells for those.
  const skipped = name === "w:tr" ? Number(valueAt(node, "w:trPr", "w:gridBefore")) : 0;
  const filler = skipped > 0 ? `<w:tc><w:tcPr><w:gridSpan w:val="${skipped}"/></w:tcPr></w:tc>` : "";
  return `<${name}${written.join("")}>${filler}${rewrittenChildren(node, styles)}</${name}>`;
}

/** Its style becomes its level as a heading, and its list number becomes text. */
function rewrittenParagraph(paragraph: XmlElement, styles: WordStyles): string {
  // With its end mark deleted or moved away, what is left of a paragraph joins the next one.
  const isJoined = ["w:del", "w:moveFrom"].some((change) => childAt(paragraph, "w:pPr", "w:rPr", change));
  const properties = isJoined
    ? "<w:rPr><w:del/></w:rPr>"
    : `<w:pStyle w:val="${styles.headingLevel(paragraph)}"/>`;
  const number = isJoined ? "" : styles.nextNumber(paragraph);
  const content = childrenOf(paragraph)
    .filter(({ name }) => name !== "w:pPr")
    .map((child) => rewritten(child, styles));
  return `<w:p><w:pPr>${properties}</w:pPr>${runOf(number && `${number} `)}${content.join("")}</w:p>`;
}

/** An equation on one line, as in `(a+b)/2`. */
function mathText(element: XmlElement): string {
  const { name } = element;
  if (name === "m:t") return textIn(element);
  if (name === "w:del") return "";
  const text = childrenOf(element).map(mathText).join("");
  if (name === "m:rad") return `√(${text})`;
  if (name === "m:d") return `(${text})`;
  if (name === "m:nary") return (childAt(element, "m:naryPr", "m:chr")?.attributes["m:val"] ?? "∫") + text;
  if (text === "" || !(name in MATH_SIGNS || name === "m:num")) return text;
  return (MATH_SIGNS[name] ?? "") + (/^[\p{L}\p{N}]+$/u.test(text) ? text : `(${text})`);
}
