// PDF.js misreads two things, and has no option for either. It ignores /ActualText, which says what some glyphs
// stand for, and it turns right-to-left text round letter by letter, which swaps the letters within a ligature.
// So an incremental update is appended to the file, which rewrites those streams into a form that PDF.js reads correctly.
import { inflateSync } from "node:zlib";
import type { TextItem } from "./lines.ts";

/** The limit for all of a file's streams together. The streams after it go to PDF.js unchanged. */
const MOST_EXPANDED_BYTES = 256 * 1024 * 1024;
/** PDF.js does report the tag of marked content, so the text travels in the tag, in hexadecimal. */
const TAG = "ActualText_";
const ACTUAL_TEXT =
  /\/\w+\s*<<(?:[^<>()]|<[\da-f\s]*>|\([^()]*\)){0,200}?\/ActualText\s*(<[\da-f\s]*>|\((?:\\.|[^\\()]|\([^\\()]*\))*\))(?:[^<>()]|<[\da-f\s]*>|\([^()]*\)){0,200}>>\s*BDC/gis;
const RIGHT_TO_LEFT = /^[\u0590-\u06ff\u0750-\u077f]{2,}$/;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f", "\n": "", "\r": "" };

export function withTrueText(bytes: Buffer, warnings: Set<string>): Buffer {
  const file = bytes.toString("latin1");
  const root = /^\/Root\s+\d+\s+\d+\s+R/.exec(file.slice(file.lastIndexOf("/Root")))?.[0];
  const previous = /^startxref\s+(\d+)/.exec(file.slice(file.lastIndexOf("startxref")))?.[1];
  if (!root || !previous || /\/Encrypt\s*(?:\d+\s+\d+\s+R|<<)/.test(file)) return bytes;

  // Places in a PDF count from its header, which need not be at the very start.
  const length = file.length - file.indexOf("%PDF-");
  let [update, places, room, size] = ["\n", "", MOST_EXPANDED_BYTES, 0];
  for (const [number, { generation, body }] of objectsOf(file)) {
    size = Math.max(size, number + 1);
    const start = />>\s*stream\r?\n/.exec(body);
    if (!start) continue;
    const entries = body.slice(0, start.index);
    if (/\/(?:Image|Length1|ObjStm|XRef|EmbeddedFile|DecodeParms)\b/.test(entries)) continue;
    const plainEntries = entries.replace(/\/Filter\s*(?:\/FlateDecode|\[\s*\/FlateDecode\s*\])/, "");
    if (plainEntries.includes("/Filter")) continue;
    let stream = body.slice(start.index + start[0].length, body.lastIndexOf("endstream"));
    try {
      if (plainEntries !== entries)
        stream = inflateSync(Buffer.from(stream, "latin1"), { maxOutputLength: room }).toString("latin1");
    } catch (error) {
      if (error instanceof RangeError) break;
      // PDF.js may still make something of a damaged stream.
      continue;
    }
    room -= stream.length;
    const mended = stream.includes("begincmap")
      ? withLigaturesTurned(stream)
      : withTextInTags(stream, warnings);
    if (mended === stream) continue;
    places += `${number} 1\n${String(length + update.length).padStart(10, "0")} ${generation.padStart(5, "0")} n \n`;
    const kept = plainEntries.replace(/\/Length\s+\d+(?:\s+\d+\s+R)?/, "");
    update += `${number} ${generation} obj${kept}/Length ${mended.length}>>\nstream\n${mended}\nendstream\nendobj\n`;
  }
  if (places === "") return bytes;
  update += `xref\n${places}trailer\n<<${root}/Size ${size}/Prev ${previous}>>\nstartxref\n${length + update.length}\n%%EOF\n`;
  return Buffer.concat([bytes, Buffer.from(update, "latin1")]);
}

/** The last version of each object, since an edited file also holds the earlier ones. */
function objectsOf(file: string): Map<number, { generation: string; body: string }> {
  const objects = new Map<number, { generation: string; body: string }>();
  const header = /\b(\d{1,10})\s+(\d{1,5})\s+obj\b/g;
  for (let found = header.exec(file); found; found = header.exec(file)) {
    const end = file.indexOf("endobj", header.lastIndex);
    if (end < 0) break;
    const body = file.slice(header.lastIndex, end);
    // The objects of a PDF that is attached uncompressed cannot be told from the file's own.
    if (/stream\r?\n%PDF-/.test(body)) return new Map();
    objects.set(Number(found[1]), { generation: found[2] ?? "0", body });
    header.lastIndex = end;
  }
  return objects;
}

/** Turns a ligature's letters round in a font's table of letters, so that PDF.js turns them back. */
function withLigaturesTurned(table: string): string {
  return table.replace(/<((?:0[5-7][\da-f]{2}){2,})>/gi, (whole, hex: string) =>
    RIGHT_TO_LEFT.test(new TextDecoder("utf-16be").decode(Buffer.from(hex, "hex")))
      ? `<${hex.match(/.{4}/g)?.reverse().join("")}>`
      : whole,
  );
}

function withTextInTags(content: string, warnings: Set<string>): string {
  if (!content.includes("/ActualText")) return content;
  const tagged = content.replace(ACTUAL_TEXT, (_, written: string) => `/${TAG}${hexOf(written)} <<>> BDC`);
  if (/\/ActualText\s*[<(]/.test(tagged))
    warnings.add("The PDF's replacement text for some glyphs cannot be read, so some text may be garbled");
  return tagged;
}

function hexOf(pdfString: string): string {
  const inner = pdfString.slice(1, -1);
  if (pdfString.startsWith("<")) return inner.replace(/\s/g, "");
  const plain = inner.replace(/\\(?:([0-7]{1,3})|(.))/gs, (_, octal: string | undefined, sign: string) =>
    octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[sign] ?? sign),
  );
  return Buffer.from(plain, "latin1").toString("hex");
}

function textOfTag(tag: string): string {
  const hex = tag.slice(TAG.length);
  const encoding = /^feff/i.test(hex) ? "utf-16be" : /^efbbbf/i.test(hex) ? "utf-8" : "latin1";
  return new TextDecoder(encoding).decode(Buffer.from(hex, "hex"));
}

/** A page's pieces of text, in which those that have an /ActualText give way to it. */
export function textItemsOf(
  content: readonly (TextItem | { type: string; tag?: string | null })[],
): TextItem[] {
  const items: TextItem[] = [];
  const open: { tag?: string | null; from: number }[] = [];
  for (const item of content) {
    if ("str" in item) items.push(item);
    else if (item.type !== "endMarkedContent") open.push({ tag: item.tag, from: items.length });
    else {
      const { tag, from } = open.pop() ?? {};
      if (from === undefined || !tag?.startsWith(TAG)) continue;
      const drawn = items.slice(from).filter(({ str }) => str.trim() !== "");
      const [first, last] = [drawn[0], drawn.at(-1)];
      if (!first || !last) continue;
      const width = Math.max(first.width, (last.transform[4] ?? 0) + last.width - (first.transform[4] ?? 0));
      items.length = items.indexOf(first, from);
      items.push({ ...first, str: textOfTag(tag), width });
    }
  }
  return items;
}
