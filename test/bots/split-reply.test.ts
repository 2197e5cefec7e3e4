import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { splitReply } from "../../src/doors/bots/split-reply.ts";
import { check, soupOf } from "../support/properties.ts";

const FAMILY = "👨‍👩‍👧";

for (const [name, text, longest, pieces] of [
  ["a text at the limit stays whole", "one two ", 8, ["one two "]],
  ["a paragraph's end comes before a word's", "one two\n\na b c d", 12, ["one two", "a b c d"]],
  ["a sentence's end comes before a word's", "It is so. A b c d", 14, ["It is so.", "A b c d"]],
  ["a word that ends at the limit stays in its piece", "one two three", 7, ["one two", "three"]],
  ["an early paragraph makes no tiny message", "a\n\nbb cc dd ee", 11, ["a\n\nbb cc dd", "ee"]],
  ["a line keeps its indentation", "if a:\r\n  b()", 8, ["if a:", "  b()"]],
  ["Chinese is cut after a full stop", "你好世界。再见世界", 7, ["你好世界。", "再见世界"]],
  ["a joined emoji stays whole", `abc${FAMILY}`, 10, ["abc", FAMILY]],
  ["a flag stays whole", "🇫🇷🇩🇪", 6, ["🇫🇷", "🇩🇪"]],
  ["a character over the limit is cut between code points", FAMILY, 4, ["👨‍", "👩‍", "👧"]],
])
  test(name, () => assert.deepEqual(splitReply(text, longest), pieces));

test("pieces fit, are never blank, and lose nothing but white space", () => {
  const soup = soupOf(["word", " ", "\n", "\n\n", "\r\n", ". ", "。", "e\u0301", "😀", FAMILY, "\t"], 60);
  check(
    fc.property(soup, fc.integer({ min: 2, max: 30 }), (text, longest) => {
      const pieces = splitReply(text, longest);
      for (const piece of pieces) assert.ok(piece.length <= longest && piece.trim() && piece.isWellFormed());
      assert.equal(pieces.join("").replace(/\s/g, ""), text.replace(/\s/g, ""));
    }),
    500,
  );
});
