// Reads a Word document with mammoth, as it stands with its tracked changes accepted.
import mammoth from "mammoth";
import { cellText, comment, paragraph, placeCells, raised, table, withoutRepeats } from "../blocks.ts";
import type { Block, ReadDocument } from "../document.ts";
import type { WordParts } from "./word-parts.ts";

/** What is used of the tree that mammoth makes. */
interface WordElement {
  type: string;
  children?: WordElement[];
  value?: string;
  styleId?: string | null;
  verticalAlignment?: string;
  checked?: boolean;
  colSpan?: number;
  rowSpan?: number;
}

interface WordDocument {
  children: WordElement[];
  notes: { resolve(reference: WordElement): { body: WordElement[] } | null };
  comments: { authorName: string | null; body: WordElement[] }[];
}

/** Page headers come first. After the body come its notes, its comments and the page footers. */
export async function readWord({ headers, body, footers, warnings }: WordParts): Promise<ReadDocument> {
  const blocks = [
    ...withoutRepeats(await blocksOfFiles(headers)),
    ...(await blocksOfFiles(body)),
    ...withoutRepeats(await blocksOfFiles(footers)),
  ];
  return { kind: "docx", blocks, warnings };
}

async function blocksOfFiles(files: Map<string, string>): Promise<Block[]> {
  const document = await treeOf(files);
  const references: WordElement[] = [];
  const blocks = blocksOf(document.children, references);
  const notes = references.flatMap((reference, at) =>
    paragraph(`[${at + 1}] ${cellText(blocksOf(document.notes.resolve(reference)?.body ?? [], []))}`),
  );
  const comments = document.comments.flatMap(({ authorName, body }) =>
    comment(authorName, cellText(blocksOf(body, []))),
  );
  return [...blocks, ...notes, ...comments];
}

/** mammoth shows its tree only to `transformDocument`. Handing back an empty one spares it writing any HTML. */
async function treeOf(files: Map<string, string>): Promise<WordDocument> {
  let tree: WordDocument | undefined;
  const file = { exists: (name: string) => files.has(name), read: async (name: string) => files.get(name) };
  await mammoth.convertToHtml({ file } as never, {
    includeDefaultStyleMap: false,
    transformDocument(document: WordDocument) {
      tree = document;
      return { ...document, children: [] };
    },
  });
  return tree as WordDocument;
}

/** Adds each reference to a note to `references`, whose order gives the notes their numbers. */
function blocksOf(elements: readonly WordElement[], references: WordElement[]): Block[] {
  return elements.flatMap((element) => {
    const { type, children = [], styleId } = element;
    if (type !== "table") return paragraph(inlineText(element, references), Number(styleId));
    const rows = children.map((row) =>
      (row.children ?? []).map(({ children = [], colSpan = 1, rowSpan = 1 }) => ({
        text: cellText(blocksOf(children, references)),
        columns: colSpan,
        rows: rowSpan,
      })),
    );
    return table(placeCells(rows));
  });
}

function inlineText(element: WordElement, references: WordElement[]): string {
  switch (element.type) {
    case "text":
      return element.value ?? "";
    case "tab":
      return "\t";
    case "break":
      return "\n";
    case "checkbox":
      return element.checked ? "☒" : "☐";
    case "noteReference":
      return `[${references.push(element)}]`;
    default: {
      const text = (element.children ?? []).map((child) => inlineText(child, references)).join("");
      return element.verticalAlignment === "superscript" ? raised(text) : text;
    }
  }
}
