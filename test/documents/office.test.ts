// Documents that real programs made, read without their names.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { folder, hasProgram, needs, TOOLS } from "../support/sandbox.ts";
import { convert } from "./libreoffice.ts";
import { outline, read } from "./reading.ts";

const PYTHON = join(TOOLS, "python/bin/python");
const LEDGER = ["name\tdebit\tcredit", "sale\t\t900", "rent\t12\t34"];
const NOTED = `<office:document xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
  xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0" office:mimetype="application/vnd.oasis.opendocument.text">
  <office:body><office:text><text:p>Rent<text:note text:note-class="footnote"><text:note-citation>1</text:note-citation>
  <text:note-body><text:p>Per month</text:p></text:note-body></text:note> is due</text:p></office:text></office:body></office:document>`.replace(
  />\n +</g,
  "><",
);

test("documents from real programs", async (t) => {
  const hasTools = existsSync(PYTHON) && ["soffice", "pdftoppm", "tesseract"].every(hasProgram);
  if (!needs(t, hasTools, "LibreOffice, poppler-utils, tesseract and the tools' Python")) return;
  const root = folder(t, { "noted.fodt": `<?xml version="1.0"?>${NOTED}` });
  execFileSync(PYTHON, [join(import.meta.dirname, "make-documents.py")], { cwd: root });
  convert(root, {
    odt: ["contract.docx", "noted.fodt"],
    docx: ["noted.fodt"],
    doc: ["extras.docx"],
    pdf: ["report.docx"],
    ods: ["book.xlsx"],
    xls: ["book.xlsx", "mac.xlsx"],
    odp: ["deck.pptx"],
  });
  const open = (name, options) => read({ bytes: readFileSync(join(root, name)) }, options);
  const lines = async (name) => outline(await open(name));

  for (const kind of ["docx", "odt"]) {
    await t.test(`${kind} keeps headings, numbers, rows and margins, with changes accepted`, async () => {
      const document = await open(`contract.${kind}`);
      assert.equal(document.kind, kind);
      assert.deepEqual(outline(document), [
        ...[
          "Acme Ltd",
          "# Terms",
          "The fee is 250 euros",
          "Stays. Moved.",
          "An office of 40 m²",
          "1. Sign",
          "2. Pay",
        ],
        ...[
          "## Accounts",
          ...LEDGER,
          "\t\t56",
          "total\t\tnet, 990",
          "End",
          "Comment by Ann: Measure again",
          "Confidential",
        ],
      ]);
    });

    await t.test(`${kind} keeps footnotes`, async () => {
      assert.deepEqual(await lines(`noted.${kind}`), ["Rent[1] is due", "[1] Per month"]);
    });
  }

  await t.test("docx keeps fields, text boxes and equations", async () => {
    assert.deepEqual(await lines("extras.docx"), ["Figure 7", "Beside", "In a box", "(a+b)/2"]);
  });

  for (const kind of ["xlsx", "xls", "ods"]) {
    await t.test(`${kind} keeps each cell in its place, and shows its value`, async () => {
      const document = await open(`book.${kind}`);
      assert.equal(document.kind, kind);
      // openpyxl calculates nothing, and LibreOffice does. Whether it keeps a comment's author depends on its version.
      const formulas = kind === "xlsx" ? "=Ledger!C2*2\t=1/0" : "1800\t#DIV/0!";
      assert.deepEqual(
        outline(document).map((line) => line.replace(/^Comment.*: (Paid late).*/, "$1")),
        [
          ...[
            "# Ledger",
            "name\tdebit\tcredit",
            "sale\t\t900",
            "both\t\t5",
            "Zoë 東京\t1\t2",
            "\t3\t4",
            "Paid late",
          ],
          ...[
            "# Values",
            "2024-03-14\t2024-03-14 09:30\t7.5%\tTRUE\t4006381333931\t00042",
            `${formulas}\t\t\t\t`,
          ],
          ...["# Rates (hidden)", ...Array(3).fill("same\tsame\tsame")],
        ],
      );
      assert.equal(/no stored result/.test(document.warnings.join()), kind === "xlsx");
    });
  }

  await t.test("dates that count from 1904 are the same days", async () => {
    for (const name of ["mac.xlsx", "mac.xls"])
      assert.deepEqual(await lines(name), ["# Sheet", "2024-03-14"], name);
  });

  await t.test("a sheet with a value in its last cell gives two short rows", async () => {
    assert.deepEqual(await lines("sparse.xlsx"), ["# Sheet", "first", "\tlast"]);
  });

  for (const kind of ["pptx", "odp"]) {
    await t.test(`${kind} gives slides in their order, with numbers and notes`, async () => {
      const document = await open(`deck.${kind}`);
      assert.deepEqual(outline(document), ["# Welcome", "One\nTwo", "Notes: Smile", "# Figures", ...LEDGER]);
      assert.deepEqual(
        [document.kind, document.pageCount, document.blocks.map(({ page }) => page)],
        [kind, 2, [1, 1, 1, 2, 2, 2, 2]],
      );
    });
  }

  await t.test("a slide's chart gives its numbers", async () => {
    assert.deepEqual(await lines("chart.pptx"), ["\tEast\tWest", "Sales\t3\t4"]);
  });

  await t.test(
    "a PDF keeps headings, ligatures, rows and pages, and its scanned page is read by OCR",
    async () => {
      const document = await open("report.pdf");
      assert.deepEqual(outline(document), [
        "# Report",
        "The office staff find the first floor efficient.",
        ...LEDGER,
        "Delivered on Monday",
        "Last page",
      ]);
      assert.deepEqual(
        [document.blocks.map(({ page }) => page), document.warnings],
        [[1, 1, 1, 1, 1, 2, 3], []],
      );
    },
  );

  await t.test("without the tools, a scanned page among others is named in a warning", async () => {
    const { warnings, pageCount } = await open("report.pdf", { environment: { PATH: root } });
    assert.match(
      warnings.join(),
      /^Page 2 of the PDF is a scanned image, and OCR needs pdftoppm and tesseract/,
    );
    assert.equal(pageCount, 3);
  });

  await t.test("without the tools, a PDF that is all scans is an error", () =>
    assert.rejects(open("scan.pdf", { environment: { PATH: root } }), /scanned image, and OCR needs/),
  );

  await t.test("an image is read by OCR", async () => {
    assert.deepEqual(await lines("scan.png"), ["Delivered on Monday"]);
  });

  await t.test("an old Word file is refused by name", () =>
    assert.rejects(open("extras.doc"), /old Word file \(\.doc\)/),
  );
});
