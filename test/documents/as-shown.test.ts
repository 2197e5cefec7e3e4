// Text whose stored form differs from what a person sees.
import assert from "node:assert/strict";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { utils, write } from "@e965/xlsx";
import PDFDocument from "pdfkit";
import { outline, read } from "./reading.ts";

function workbook(rows, bookType) {
  return { bytes: write(utils.book_new(utils.aoa_to_sheet(rows), "S"), { type: "buffer", bookType }) };
}

async function linesOfPdf(draw) {
  const pdf = new PDFDocument();
  draw(pdf);
  pdf.end();
  return outline(await read({ bytes: await buffer(pdf) }));
}

test("a half is rounded away from zero, as a sheet shows it", async () => {
  const cases = [
    [1.005, "0.00", "1.01"],
    [-1.255, "0.00", "-1.26"],
    [1.0049, "0.00", "1.00"],
    [0.01005, "0.00%", "1.01%"],
    [1024.995, "#,##0.00", "1,025.00"],
    [-2.5, "0", "-3"],
    [1.5, "0.000", "1.500"],
  ];
  const document = await read(
    workbook(
      cases.map(([v, z]) => [{ t: "n", v, z }]),
      "xlsx",
    ),
  );
  assert.deepEqual(
    outline(document).slice(1),
    cases.map((each) => each[2]),
  );
});

for (const kind of ["xlsx", "ods", "csv"])
  test(`a table in ${kind} starts at its header, below a title`, async () => {
    const file = workbook([["Pay"], [], ["name", "pay"], ["Ann", "3"]], kind);
    assert.deepEqual((await read({ ...file, name: `a.${kind}` })).blocks.slice(-3), [
      { type: "paragraph", text: "Pay" },
      { type: "row", text: "name\tpay", startsTable: true },
      { type: "row", text: "Ann\t3" },
    ]);
  });

test("a PDF's replacement text is read instead of its glyphs", async () => {
  const lines = await linesOfPdf((pdf) => {
    pdf.markContent("Span", { actual: "休假 (1)" }).text("xx").endMarkedContent();
    pdf.markContent("Span", { actual: "a) b" }).text("yy").endMarkedContent().text("plain");
  });
  assert.deepEqual(lines, ["休假 (1)\na) b\nplain"]);
});

test("an Arabic ligature keeps the order of its letters, and true alef-lam does too", async () => {
  const lines = await linesOfPdf((pdf) => {
    const letters = pdf.ref({});
    letters.end(
      "begincmap 1 begincodespacerange <00> <ff> endcodespacerange 4 beginbfchar <61> <0645> <62> <06440627> <63> <0644> <64> <0627> endbfchar endcmap",
    );
    const font = pdf.ref({ Type: "Font", Subtype: "Type1", BaseFont: "Helvetica", ToUnicode: letters });
    font.end();
    pdf.page.fonts.A = font;
    pdf.addContent("BT /A 12 Tf 1 0 0 -1 72 72 Tm (abacd) Tj ET");
  });
  assert.deepEqual(lines, ["الملام"]);
});

test("a PDF's table keeps a tight header and a row of one cell", async () => {
  const rows = [
    ["Name", "Bonus", "Fine"],
    ["Ann", "", "50"],
    ["Bob", "1", "2"],
    ["", "70", ""],
    ["Cy", "3", "4"],
    ["End"],
  ];
  const lines = await linesOfPdf((pdf) => {
    for (const [row, cells] of rows.entries())
      for (const [column, text] of cells.entries()) pdf.text(text, 72 + 44 * column, 72 + 30 * row);
  });
  assert.deepEqual(
    lines,
    rows.map((cells) => cells.join("\t")),
  );
});
