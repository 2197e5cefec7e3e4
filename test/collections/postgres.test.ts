// What only the collections in PostgreSQL have to show. collection.test.ts has the rest.
import assert from "node:assert/strict";
import { test } from "node:test";
import { cosine } from "../../src/store/collections/vectors.ts";
import { database, pgbouncer } from "../support/databases.ts";
import { postgresReplica } from "./stores.ts";

const MODEL = "small";
const found = async (collection, search) =>
  (await collection.search({ limit: 100, ...search })).map(({ text }) => text);
/** Scattered, and the same in every run. */
const vectorOf = (seed, length) =>
  Array.from({ length }, (_, at) => (Math.sin(seed * 12.9898 + at * 78.233) * 43758.5) % 1);

test("with pgvector", async (t) => {
  const server = await database(t, "pgvector");
  if (!server) return;
  const open = postgresReplica(t, server.url);

  await t.test("replicas that start at once leave one whole edition of a source", async (t) => {
    const edition = (number) => Array(5).fill({ text: `edition ${number}`, vector: [1, number] });
    const write = (number) =>
      postgresReplica(
        t,
        server.url,
      )("shared").replaceSource("a", edition(number), MODEL, {
        origin: "docs",
        fingerprint: `edition ${number}`,
      });
    await Promise.all([1, 2, 3, 4, 5, 6].map(write));
    const [{ fingerprint }, ...others] = await open("shared").syncedSources();
    assert.deepEqual(
      [await found(open("shared"), { vector: [1, 0] }), others],
      [Array(5).fill(fingerprint), []],
    );
  });

  await t.test("a rare word counts for more than a common one", async () => {
    const texts = ["the price of the price", "the price list", "the price today", "refund policy"];
    await open("rare").add(
      texts.map((text) => ({ text })),
      MODEL,
    );
    assert.deepEqual((await found(open("rare"), { words: "the refund price" })).slice(0, 2), [
      texts[3],
      texts[0],
    ]);
  });

  await t.test("any key may be long, and hold a NUL", async () => {
    const odd = `\0\u00010\\u0000'"{,}${vectorOf(1, 600)}`;
    const passage = { id: odd, text: odd, source: odd, heading: odd, metadata: { [odd]: odd } };
    const collection = open(odd);
    await collection.replaceSource(odd, [passage], MODEL, { origin: odd, fingerprint: odd });
    await collection.addVectors([{ id: odd, text: odd, vector: [1, 0] }], odd);
    await collection.requireModel(odd);
    const filter = { source: [odd], heading: [odd], metadata: { [odd]: [odd] } };
    assert.deepEqual(await collection.search({ vector: [1, 0], filter, limit: 1 }), [
      { ...passage, score: 1 },
    ]);
    assert.deepEqual(await collection.syncedSources(), [{ source: odd, origin: odd, fingerprint: odd }]);
    assert.equal(await collection.findText(odd), odd);
    assert.equal(await collection.delete({ id: odd, text: odd, source: odd }), 1);
  });

  await t.test("every word of a text beyond the limits of a tsvector is found", async () => {
    const longWord = "x".repeat(3000);
    const words = Array.from({ length: 25_000 }, (_, at) => `${"w".repeat(45)}${at}`);
    await open("long").add([{ text: `${longWord} ${words.join(" ")}` }], MODEL);
    for (const word of [longWord, words[0], words.at(-1)])
      assert.equal((await found(open("long"), { words: word })).length, 1);
  });

  await t.test("vectors of any usual length are stored, and indexed where pgvector can", async () => {
    for (const length of [3072, 4096]) {
      const collection = open(`length ${length}`);
      await collection.add(
        [1, 2].map((seed) => ({
          text: String(seed),
          vector: vectorOf(seed, length).map((number) => number * 1e7),
        })),
        MODEL,
      );
      assert.deepEqual(await found(collection, { vector: vectorOf(2, length) }), ["2", "1"]);
    }
    assert.equal(
      server.client("SELECT tablename FROM pg_indexes WHERE indexdef LIKE '%halfvec%'"),
      "kdeps1_vectors_3072",
    );
  });

  await t.test("a collection large enough for the index gives the full number of hits", async (t) => {
    // The planner would rather sort so few rows.
    const url = `${server.url}?options=-c%20enable_sort%3Doff%20-c%20jit%3Doff`;
    const [large, crowd] = ["large", "crowd"].map(postgresReplica(t, url));
    const passages = Array.from({ length: 2100 }, (_, at) => ({
      text: String(at),
      page: at % 100,
      vector: vectorOf(at, 4),
    }));
    await large.add(passages, MODEL);
    const vector = [1, 2, 3, 4];
    const scoreOf = (passage) => cosine(vector, new Float32Array(passage.vector));
    const best = passages.toSorted((a, b) => scoreOf(b) - scoreOf(a));
    const first = (count, list = best) => list.slice(0, count).map(({ text }) => text);
    for (const limit of [5, 100, 1200])
      assert.deepEqual(new Set(await found(large, { vector, limit })), new Set(first(limit)));
    assert.deepEqual(
      await found(large, { vector, filter: { page: [7] }, limit: 20 }),
      first(
        20,
        best.filter(({ page }) => page === 7),
      ),
    );
    // Another collection's vectors now take up all of the index's candidates.
    await crowd.add(
      Array.from({ length: 300 }, (_, at) => ({
        text: "near",
        vector: vectorOf(at, 4).map((noise, place) => place + 1 + noise / 20),
      })),
      MODEL,
    );
    assert.deepEqual(await found(large, { vector, limit: 5 }), first(5));
  });

  await t.test(
    "a role without rights is told what to ask for, and pgvector may be in any schema",
    async (t) => {
      server.client("CREATE ROLE app LOGIN; CREATE DATABASE other");
      const administer = (sql) => server.client(`\\c other\n${sql}`);
      const collection = postgresReplica(t, `postgres://app@127.0.0.1:${server.port}/other`)("docs");
      const add = () => collection.add([{ text: "cat", vector: [1, 0] }], MODEL);
      assert.deepEqual(await found(collection, { words: "cat" }), []);
      await assert.rejects(add(), { hint: /GRANT CREATE ON SCHEMA/ });
      administer("GRANT CREATE ON SCHEMA public TO app");
      await assert.rejects(add(), { hint: /CREATE EXTENSION vector/ });
      administer(
        'CREATE SCHEMA "Add ons"; GRANT USAGE ON SCHEMA "Add ons" TO app; CREATE EXTENSION vector SCHEMA "Add ons"',
      );
      await add();
      assert.deepEqual(await found(collection, { vector: [1, 0] }), ["cat"]);
    },
  );

  await t.test("it works behind PgBouncer", async (t) => {
    const url = await pgbouncer(t, server);
    if (!url) return;
    const collection = postgresReplica(t, url)("pooled");
    await Promise.all(
      [1, 2, 3, 4].map((number) => collection.add([{ text: "cat", vector: [1, number] }], MODEL)),
    );
    assert.equal((await found(collection, { words: "cats", vector: [1, 0] })).length, 4);
  });
});

test("without pgvector, words work and vectors are refused", async (t) => {
  const server = await database(t, "postgres");
  if (!server) return;
  if (server.client("SELECT 1 FROM pg_available_extensions WHERE name = 'vector'"))
    return t.skip("this PostgreSQL has pgvector");
  const collection = postgresReplica(t, server.url)("docs");
  await collection.add([{ text: "cat" }], "");
  await assert.rejects(collection.add([{ text: "dog", vector: [1, 0] }], MODEL), {
    message: /need the extension pgvector/,
    hint: /Install pgvector/,
  });
  assert.deepEqual(await found(collection, { words: "cat dog" }), ["cat"]);
});
