// What one instance stores, another reads, so that no copy within a process can stand in for the store.
import assert from "node:assert/strict";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { serve } from "../support/kdeps.ts";
import { folder } from "../support/sandbox.ts";
import { sampleBytes, sampleText, sha256, sizesFor } from "../support/sizes.ts";
import { ask, keeper } from "./support.ts";

const KEYS = ["", " ", "a\0b", "a\0c", "__proto__", "{a}:b", "請求", "cut \ud83d", "\u0001kdeps1:x"];
KEYS.push(...["1", "2"].map((end) => sampleBytes(9000).toString("base64") + end));
const VALUES = ["", "a\0b", "cut \ud83d", "kdeps2:1", 0, false, [], [null, [""]], {}, { "": null }];

/** Text and bytes of every size. `largest` is the type that a short run stores at the largest size. */
function* samples(largest) {
  for (const size of sizesFor(largest === "string"))
    yield { what: `${size} bytes of text`, type: "string", value: sampleText(size) };
  // No bytes at all are the empty text.
  for (const size of sizesFor(largest === "bytes").filter(Boolean))
    yield {
      what: `${size} bytes`,
      type: "bytes",
      value: sampleBytes(size).toString("base64"),
      isBytes: true,
    };
}

for (const kind of ["sqlite", "redis", "postgres"]) {
  test(`on ${kind}`, async (t) => {
    const server = kind === "sqlite" ? {} : await database(t, kind);
    if (!server) return;
    const [root, options] = [folder(t, keeper()), { home: folder(t), env: { KDEPS_STATE_URL: server.url } }];
    const [writer, reader] = await Promise.all([1, 2].map(() => serve(t, root, options)));

    for (const store of ["session", "memory"]) {
      await t.test(`any text is a key of ${store}`, async () => {
        for (const [value, key] of KEYS.entries()) await ask(writer, "put", { store, key, value });
        for (const [value, key] of KEYS.entries())
          assert.equal(await ask(reader, "get", { store, key }), value);
        if (store === "session")
          assert.deepEqual(
            await ask(reader, "whole"),
            Object.fromEntries(KEYS.map((key, value) => [key.toWellFormed(), value])),
          );
      });

      await t.test(`${store} keeps empty and odd values, and nil`, async () => {
        for (const value of [...VALUES, null]) {
          await ask(writer, "put", { store, key: "odd", value });
          assert.deepEqual(await ask(reader, "get", { store, key: "odd" }), value);
        }
      });

      await t.test(`${store} keeps text and bytes of every size`, async () => {
        for (const { what, type, ...sample } of samples(store === "session" ? "bytes" : "string")) {
          await ask(writer, "put", { store, key: "large", ...sample });
          const [foundType, found] = await ask(reader, "typed", { store, key: "large" });
          assert.deepEqual([foundType, sha256(found)], [type, sha256(sample.value)], what);
          // Every later run would fetch it again.
          await ask(reader, "put", { store, key: "large", value: "" });
        }
      });
    }

    if (kind !== "sqlite") return;
    await t.test("the memory component keeps text and bytes of every size, and a NUL", async () => {
      for (const { what, type, ...sample } of [
        ...samples("bytes"),
        { what: "a NUL", type: "string", value: "a\0b" },
      ]) {
        await ask(writer, "memory", { action: "store", key: "k\0ey", ...sample });
        const [success, foundType, value] = await ask(reader, "recall", { key: "k\0ey" });
        assert.deepEqual([success, foundType, sha256(value)], [true, type, sha256(sample.value)], what);
      }
      assert.equal((await ask(reader, "memory", { action: "retrieve", key: "k" })).success, false);
    });
  });
}
