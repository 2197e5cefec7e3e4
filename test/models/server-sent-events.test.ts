import assert from "node:assert/strict";
import { test } from "node:test";
import { EventDecoder } from "../../src/net/http/server-sent-events.ts";

const LINES = [
  ...["\uFEFFdata: é 🙂", ""],
  ...[": keep-alive", ""],
  ...["event: ping", ""],
  ...["data:one", "id: 7", "data:  two: 2", ""],
  ...["event: error", "data: {}", "", ""],
  "data: last",
];
const EVENTS = [
  { name: "", data: "é 🙂" },
  { name: "", data: "one\n two: 2" },
  { name: "error", data: "{}" },
  { name: "", data: "last" },
];

for (const lineEnd of ["\n", "\r\n", "\r"]) {
  test(`events whose lines end in ${JSON.stringify(lineEnd)} are read alike in pieces of every size`, () => {
    const bytes = Buffer.from(LINES.join(lineEnd));
    for (let size = 1; size <= bytes.length; size++) {
      const decoder = new EventDecoder();
      const events = [];
      for (let at = 0; at < bytes.length; at += size)
        events.push(...decoder.push(bytes.subarray(at, at + size)));
      assert.deepEqual([...events, ...decoder.end()], EVENTS, `in pieces of ${size} bytes`);
    }
  });
}
