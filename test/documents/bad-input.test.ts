import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { CFB } from "@e965/xlsx";
import { unzipSync, zipSync } from "fflate";
import PdfDocument from "pdfkit";
import { LARGEST_DOCUMENT, readDocument } from "../../src/documents/read-document.pack.ts";
import { UserError } from "../../src/platform/errors.ts";
import { read, textIn } from "./reading.ts";

const sample = (name) => readFileSync(join(import.meta.dirname, "files", name));
const zipOf = (parts, level = 1) =>
  Buffer.from(
    zipSync(
      Object.fromEntries(Object.entries(parts).map(([name, content]) => [name, Buffer.from(content)])),
      { level },
    ),
  );
const refused = (file, message) =>
  assert.rejects(read(file), (error) => {
    assert.match(error.message, message);
    return error instanceof UserError;
  });

function compoundWith(stream) {
  const container = CFB.utils.cfb_new();
  CFB.utils.cfb_add(container, stream, Buffer.from("content"));
  return CFB.write(container, { type: "buffer" });
}

async function pdfOf(text, options) {
  const document = new PdfDocument(options);
  document.text(text).end();
  return Buffer.concat(await document.toArray());
}

const sheetOf = (rows) =>
  zipOf({
    "content.xml": `<office:document-content><office:body><office:spreadsheet><table:table>${rows}</table:table></office:spreadsheet></office:body></office:document-content>`,
  });

const REFUSALS = {
  "a cut Word file": [sample("table.docx").subarray(0, 5000), /damaged: its end is missing/],
  "a cut PDF": [sample("jp.pdf").subarray(0, 300), /PDF is damaged/],
  "a part that ends early": [
    zipOf({ "word/document.xml": "<w:document><w:body><w:p>" }),
    /damaged: .* ends too early/,
  ],
  "a zip of other files": [zipOf({ "a.txt": "a" }), /is a zip, but no Word/],
  "an unknown binary": [gzipSync("some text"), /of no kind that can be read/],
  "Rich Text": ["{\\rtf1 a}", /Rich Text Format/],
  "an old presentation": [compoundWith("PowerPoint Document"), /old PowerPoint file \(\.ppt\)/],
  "an encrypted Office file": [compoundWith("EncryptedPackage"), /is encrypted/],
  "an encrypted OpenDocument file": [
    zipOf({ "content.xml": "x", "META-INF/manifest.xml": "<m><manifest:encryption-data/></m>" }),
    /is encrypted/,
  ],
  "an OpenDocument file that is encrypted as a whole": [zipOf({ "encrypted-package": "x" }), /is encrypted/],
  "a cell that is repeated a billion times": [
    sheetOf(
      '<table:table-row table:number-rows-repeated="1000000"><table:table-cell table:number-columns-repeated="1000"><text:p>a</text:p></table:table-cell></table:table-row>',
    ),
    /past the limit of 64 MiB/,
  ],
};

for (const [name, [bytes, message]] of Object.entries(REFUSALS))
  test(`${name} is refused`, () => refused({ bytes }, message));

test("an empty file that is named as a document is refused", () =>
  refused({ bytes: "", name: "a.docx" }, /is empty/));

test("a file over the limit is refused", () =>
  assert.rejects(
    readDocument({ bytes: Buffer.alloc(LARGEST_DOCUMENT + 1) }, {}),
    /over the limit of 256 MiB/,
  ));

test("a changed byte in a workbook is not read as another number", async () => {
  const bytes = zipOf(unzipSync(sample("gaps.xlsx")), 0);
  bytes.write(">800<", bytes.indexOf(">900<"));
  await refused({ bytes }, /does not match its checksum/);
});

test("a workbook that lacks a sheet is refused", () => {
  const { "xl/worksheets/sheet1.xml": _, ...rest } = unzipSync(sample("gaps.xlsx"));
  return refused({ bytes: zipOf(rest) }, /damaged: the sheet/);
});

test("a zip that expands past the limit is refused, whatever size it claims", async () => {
  const bytes = zipOf({ "word/document.xml": Buffer.alloc(65 * 2 ** 20, " ") });
  await refused({ bytes }, /expands past the limit of 64 MiB/);
  bytes.writeUInt32LE(100, 22);
  bytes.writeUInt32LE(100, bytes.lastIndexOf("PK\x01\x02") + 24);
  await refused({ bytes }, /expands past the limit of 64 MiB/);
});

test("an encrypted PDF opens only with its password", async () => {
  const bytes = await pdfOf("Within", { userPassword: "open", pdfVersion: "1.7" });
  await refused({ bytes }, /encrypted, and needs a password/);
  await refused({ bytes, password: "shut" }, /the password is wrong/);
  assert.equal(await textIn({ bytes, password: "open" }), "Within");
});

test("a PDF with no text is no success", async () => refused({ bytes: await pdfOf("") }, /has no text/));

test("reading stops at its deadline, and the next document is read", async () => {
  const paragraphs = "<w:p><w:r><w:t>word</w:t></w:r></w:p>".repeat(300_000);
  const bytes = zipOf({ "word/document.xml": `<w:document><w:body>${paragraphs}</w:body></w:document>` });
  // The timer could not fire if the reading held this thread.
  await assert.rejects(read({ bytes }, { signal: AbortSignal.timeout(100) }), { name: "TimeoutError" });
  assert.equal(await textIn({ bytes: sample("tracked.docx") }), "The fee is 250 euros, see clause 2");
});
