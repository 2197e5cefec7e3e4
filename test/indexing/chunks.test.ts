import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Tiktoken } from "js-tiktoken/lite";
import ranks from "js-tiktoken/ranks/cl100k_base";
import { splitDocument } from "../../src/documents/chunks/split-document.ts";
import { PLAIN_BREAKS, PROSE_BREAKS, splitText } from "../../src/documents/chunks/split-text.ts";
import { splitTokens } from "../../src/documents/chunks/split-tokens.pack.ts";

const heading = (text, level = 1, page) => ({ type: "heading", text, level, page });
const paragraph = (text, page) => ({ type: "paragraph", text, page });
const table = (...rows) => rows.map((text, at) => ({ type: "row", text, startsTable: at === 0 }));
const chunks = (blocks, size = 100, kind = "pdf") => [
  ...splitDocument({ kind, blocks, warnings: [] }, { size, overlap: 0 }),
];
const texts = (...args) => chunks(...args).map(({ text }) => text);
const split = (text, size, overlap = 0, breaks = PLAIN_BREAKS) => [
  ...splitText(text, { size, overlap }, breaks),
];

test("a passage starts with the path of its headings", () => {
  const blocks = [
    heading("Leave"),
    heading("Illness", 2),
    paragraph("Call."),
    heading("Birth", 2),
    paragraph("Rest."),
  ];
  assert.deepEqual(
    chunks([...blocks, heading("Pay"), paragraph("Monthly.")]).map(({ text, heading }) => [text, heading]),
    [
      ["Leave > Illness\n\nCall.", "Leave > Illness"],
      ["Leave > Birth\n\nRest.", "Leave > Birth"],
      ["Pay\n\nMonthly.", "Pay"],
    ],
  );
});

test("a passage holds the text of one page", () => {
  assert.deepEqual(
    chunks([heading("A", 1, 1), paragraph("one", 1), paragraph("two", 1), paragraph("three", 2)]).map(
      ({ text, page }) => [text, page],
    ),
    [
      ["A\n\none\n\ntwo", 1],
      ["A\n\nthree", 2],
    ],
  );
});

test("a slide without a title does not take that of the slide before", () => {
  assert.deepEqual(texts([heading("A", 1, 1), paragraph("one", 1), paragraph("two", 2)], 100, "pptx"), [
    "A\n\none",
    "two",
  ]);
});

test("a heading with nothing under it is kept", () => {
  assert.deepEqual(texts([heading("Thanks"), heading("Questions")]), ["Thanks", "Questions"]);
});

test("each piece of a table has its header, and blank cells keep their place", () => {
  assert.deepEqual(texts(table("who\tdebit\tcredit", "Ada\t\t900", "Bob\t5\t", "\t1\t2"), 33), [
    "who\tdebit\tcredit\nAda\t\t900\nBob\t5\t",
    "who\tdebit\tcredit\n\t1\t2",
  ]);
});

test("a row that does not fit below its header names its columns", () => {
  assert.deepEqual(
    texts(table("who\tdebit\tnote", "Ada\t\tpaid it all back"), 30)[1],
    "note: paid it all back",
  );
});

test("text is split at the largest break that fits", () => {
  assert.deepEqual(split("aa bb\n\ncc\ndd ee ff\n\ngg", 6), ["aa bb", "cc", "dd ee", "ff", "gg"]);
});

test("a piece repeats whole words of the one before", () => {
  assert.deepEqual(split("aa bb cc dd ee", 8, 3), ["aa bb cc", "cc dd ee"]);
});

test("Japanese is split after its sentences", () => {
  assert.deepEqual(split("雨が降る。風が吹く。", 8, 0, PROSE_BREAKS), ["雨が降る。", "風が吹く。"]);
});

test("an emoji and a letter with its accent stay whole", () => {
  assert.deepEqual(split("ab👩‍👩‍👧e\u0301e\u0301", 6), ["ab", "👩‍👩‍👧", "e\u0301e\u0301"]);
});

test("no passage is too large or malformed, and no character is lost", () => {
  const text = fc.string({ unit: fc.constantFrom(..."abc \n\t.。😀\u0301é"), maxLength: 90, size: "max" });
  const block = fc.record({
    type: fc.constantFrom("heading", "paragraph", "row", "row"),
    text,
    level: fc.integer({ min: 1, max: 3 }),
    page: fc.integer({ min: 1, max: 2 }),
  });
  const tally = (all, letter) => all.join("").split(letter).length;
  fc.assert(
    fc.property(fc.array(block), fc.integer({ min: 20, max: 80 }), fc.nat(19), (blocks, size, overlap) => {
      const pieces = [...splitDocument({ kind: "pdf", blocks, warnings: [] }, { size, overlap })].map(
        ({ text }) => text,
      );
      for (const piece of pieces)
        assert.ok([...piece].length <= size && piece.isWellFormed() && piece.trim() !== "", piece);
      for (const letter of "abc😀é")
        assert.ok(
          tally(pieces, letter) >=
            tally(
              blocks.map(({ text }) => text),
              letter,
            ),
        );
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("pieces by tokens keep to their size, and join up to the text", () => {
  const text =
    "Antidisestablishmentarianism, <|endoftext|> 請求書の合計は三千円です 😀😀 and more.\n\n".repeat(3);
  const encoding = new Tiktoken(ranks);
  const pieces = [...splitTokens(text, { size: 5, overlap: 0 })];
  assert.equal(pieces.join(""), text);
  for (const piece of pieces)
    assert.ok(piece.isWellFormed() && encoding.encode(piece, [], []).length <= 5, piece);
});

test("a very long run of letters can be split by tokens", () => {
  const text = "a".repeat(200_000);
  assert.equal([...splitTokens(text, { size: 500, overlap: 0 })].join(""), text);
});
