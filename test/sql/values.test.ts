// Values through the executable, into and out of each database, beside that database's own client.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import fc from "fast-check";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { folder } from "../support/sandbox.ts";
import { sampleBytes, sampleText, sha256, sizesFor } from "../support/sizes.ts";
import { onEachDatabase } from "./support.ts";

const hexOf = (content) => Buffer.from(content).toString("hex");

/** How each database's client is asked. Text goes both ways as hex, so that no quoting is shared with the product. */
const DIALECTS = {
  sqlite: {
    types: { text: "TEXT", bytes: "BLOB", float: "REAL" },
    text: (value) => `CAST(x'${hexOf(value)}' AS TEXT)`,
    bytes: (value) => `x'${hexOf(value)}'`,
    textAsHex: (column) => `lower(hex(${column}))`,
    bytesAsHex: (column) => `lower(hex(${column}))`,
    digest: (column) => `lower(hex(sha3(${column}, 256)))`,
    algorithm: "sha3-256",
  },
  postgres: {
    types: { text: "TEXT", bytes: "BYTEA", float: "DOUBLE PRECISION" },
    text: (value) => `convert_from(decode('${hexOf(value)}', 'hex'), 'UTF8')`,
    bytes: (value) => `decode('${hexOf(value)}', 'hex')`,
    textAsHex: (column) => `encode(convert_to(${column}, 'UTF8'), 'hex')`,
    bytesAsHex: (column) => `encode(${column}, 'hex')`,
    digest: (column) => `encode(sha256(${column === "words" ? "convert_to(words, 'UTF8')" : column}), 'hex')`,
    algorithm: "sha256",
  },
  mariadb: {
    types: { text: "LONGTEXT COLLATE utf8mb4_nopad_bin", bytes: "LONGBLOB", float: "DOUBLE" },
    text: (value) => `_utf8mb4 x'${hexOf(value)}'`,
    bytes: (value) => `x'${hexOf(value)}'`,
    textAsHex: (column) => `lower(hex(${column}))`,
    bytesAsHex: (column) => `lower(hex(${column}))`,
    digest: (column) => `sha2(${column}, 256)`,
    algorithm: "sha256",
  },
};

onEachDatabase(async (t, kind, server) => {
  const dialect = DIALECTS[kind];
  const { types } = dialect;
  const route = (actionId, sql) => ({ actionId, validations: { routes: [`/${actionId}`] }, sql });
  const resources = [
    route("any", { query: "{{ raw(get('query')) }}", params: "{{ get('params', []) }}", format: "rows" }),
    // A parameter is [type, text], since JSON has no bytes.
    route("typed", {
      query: "{{ raw(get('query')) }}",
      params: "{{ map(get('params'), #[0] == 'bytes' ? fromBase64(#[1]) : #[1]) }}",
      format: "rows",
    }),
    route("spliced", { query: "INSERT INTO big (words) VALUES ('{{ request.body.text }}')" }),
  ];
  const answer = respond("{{ output(request.path[1:]) }}", {
    requires: resources.map((each) => each.actionId),
  });
  const settings = { ...api({ maxBodyBytes: 100_000_000 }), sqlConnections: { only: server.url } };
  const agent = await serve(t, folder(t, workflow([...resources, answer], settings)));
  async function post(path, body) {
    const reply = await send(agent.url, path, { body, headers: { "content-type": "application/json" } });
    assert.equal(reply.status, 200, agent.stderr.slice(-1000));
    return reply;
  }
  const rowsOf = async (query, ...params) =>
    (await post("/any", JSON.stringify({ query, params }))).json.data;
  server.client(`CREATE TABLE big (words ${types.text}, content ${types.bytes});`);

  await t.test("1,000 rows of 4 KB arrive, time after time", async () => {
    const cell = kind === "sqlite" ? "hex(zeroblob(2000))" : "repeat('0', 4000)";
    const query = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) SELECT ${cell} AS c FROM n`;
    for (let round = 0; round < 5; round++)
      assert.equal((await rowsOf(query)).filter(({ c }) => c === "0".repeat(4000)).length, 1000);
  });

  /** The one row of `big` must hold `content` in `column`, for the client and for us. */
  async function holds(column, content, encoding) {
    const expected = createHash(dialect.algorithm).update(content).digest("hex");
    assert.equal(server.client(`SELECT ${dialect.digest(column)} FROM big;`), expected);
    const [{ v }] = await rowsOf(`SELECT ${column} AS v FROM big`);
    assert.equal(sha256(Buffer.from(v, encoding)), sha256(content));
  }

  for (const size of sizesFor(false)) {
    await t.test(`text of ${size} bytes goes in, bound or in a string, and comes out`, async () => {
      const text = sampleText(size);
      for (const [path, body] of [
        ["/any", { query: "INSERT INTO big (words) VALUES (?)", params: [text] }],
        ["/spliced", { text }],
      ]) {
        server.client("DELETE FROM big;");
        await post(path, JSON.stringify(body));
        await holds("words", text, "utf8");
      }
    });
  }

  for (const size of sizesFor(true)) {
    await t.test(`a blob of ${size} bytes goes in and comes out`, async () => {
      const bytes = sampleBytes(size);
      const params = [["bytes", bytes.toString("base64")]];
      server.client("DELETE FROM big;");
      await post("/typed", JSON.stringify({ query: "INSERT INTO big (content) VALUES (?)", params }));
      await holds("content", bytes, "base64");
    });
  }

  // Each column: its type, its values, how one is written for the client and for us, and how the client shows it.
  const COLUMNS = {
    whole: {
      type: "BIGINT",
      values: fc.oneof(fc.bigInt(-3n, 3n), fc.bigInt(-(2n ** 63n) + 1n, 2n ** 63n - 1n)),
      literal: String,
      json: String,
    },
    // Sixteenths are exact in binary and in decimal, so every client reads them alike.
    part: { type: types.float, values: fc.integer().map((n) => n / 16), literal: String, json: String },
    words: {
      type: types.text,
      values: troublesomeText,
      literal: dialect.text,
      json: JSON.stringify,
      shown: dialect.textAsHex,
    },
    content: {
      type: types.bytes,
      values: fc.uint8Array({ maxLength: 6 }).map((rest) => Buffer.from([0x81, ...rest])),
      literal: dialect.bytes,
      json: (bytes) => `"${bytes.toString("base64")}"`,
      shown: dialect.bytesAsHex,
    },
    flag: {
      type: "BOOLEAN",
      values: fc.boolean(),
      literal: String,
      json: String,
      // Only PostgreSQL has a type for it.
      result: kind === "postgres" ? String : (flag) => String(Number(flag)),
    },
    day: {
      type: "DATE",
      values: fc
        .integer({ min: 0, max: 30_000 })
        .map((n) => new Date(n * 86_400_000).toISOString().slice(0, 10)),
      literal: (day) => `'${day}'`,
      json: JSON.stringify,
    },
  };
  const names = Object.keys(COLUMNS);
  const literal = (name, value) => (value === null ? "NULL" : COLUMNS[name].literal(value));
  const parameter = (name, value) =>
    value === null ? '["", null]' : `["${name === "content" ? "bytes" : ""}", ${COLUMNS[name].json(value)}]`;
  const typed = (query, params) =>
    post("/typed", `{"query": ${JSON.stringify(query)}, "params": [${params}]}`);
  const samples = fc.sample(fc.tuple(...names.map((name) => fc.option(COLUMNS[name].values))), {
    seed: 14,
    numRuns: 40,
  });
  const definition = names.map((name) => `${name} ${COLUMNS[name].type}`);
  const tuples = samples.map((row, id) => `(${id}, ${row.map((value, at) => literal(names[at], value))})`);
  server.client(`CREATE TABLE ours (id INTEGER, ${definition}); CREATE TABLE theirs (id INTEGER, ${definition});
    INSERT INTO theirs VALUES ${tuples};`);

  await t.test("parameters of each type are stored as the client stores their literals", async () => {
    for (const [id, row] of samples.entries()) {
      const params = row.map((value, at) => parameter(names[at], value));
      await typed(`INSERT INTO ours VALUES (${id}, ${names.map(() => "?")})`, params);
    }
    const shown = names.map((name) => `${name} IS NULL, ${COLUMNS[name].shown?.(name) ?? name}`);
    const [ours, theirs] = ["ours", "theirs"].map((table) =>
      server.client(`SELECT ${shown} FROM ${table} ORDER BY id;`),
    );
    assert.equal(ours.split("\n").length, samples.length);
    assert.equal(ours, theirs);
  });

  await t.test("what the client stored is read back exactly", async () => {
    const cell = (name, value) =>
      value === null ? null : (COLUMNS[name].result ?? COLUMNS[name].json)(value);
    const rows = samples.map(
      (row) => `{${row.map((value, at) => `"${names[at]}":${cell(names[at], value)}`)}}`,
    );
    const { text } = await typed(`SELECT ${names} FROM theirs ORDER BY id`, []);
    assert.equal(text, `{"success":true,"data":[${rows}]}`);
  });

  await t.test("conditions with parameters and lists find the rows that the client finds", async () => {
    const condition = fc.constantFrom(...names).chain((name) => {
      const stored = fc.constantFrom(...samples.map((row) => row[names.indexOf(name)]));
      const value = fc.oneof(stored, stored, COLUMNS[name].values);
      const comparison = fc.tuple(fc.constantFrom("=", "<>", "<", ">="), value).map(([operator, one]) => ({
        ours: `${name} ${operator} ?`,
        param: parameter(name, one),
        theirs: `${name} ${operator} ${literal(name, one)}`,
      }));
      const membership = fc.tuple(fc.constantFrom("IN", "NOT IN"), fc.array(value, { maxLength: 4 }));
      const list = membership.map(([operator, many]) => ({
        ours: `${name} ${operator} (?)`,
        param: `["", [${many.map((one) => (one === null ? "null" : COLUMNS[name].json(one)))}]]`,
        theirs: many.length
          ? `${name} ${operator} (${many.map((one) => literal(name, one))})`
          : String(operator === "NOT IN"),
      }));
      return name === "content" ? comparison : fc.oneof(comparison, list);
    });
    const joint = fc.constantFrom(" AND ", " OR ", " OR NOT ");
    await check(
      fc.asyncProperty(fc.array(condition, { minLength: 1, maxLength: 3 }), joint, async (parts, word) => {
        const query = (side) =>
          `SELECT id FROM theirs WHERE ${parts.map((part) => part[side]).join(word)} ORDER BY id;`;
        const params = parts.map(({ param }) => param);
        const found = (await typed(query("ours"), params)).json.data.map(({ id }) => id);
        assert.equal(found.join("\n"), server.client(query("theirs")));
      }),
      60,
    );
  });
});

test("Redis keeps text and bytes of every size", async (t) => {
  const server = await database(t, "redis");
  if (!server) return;
  const value = "{{ fromBase64(request.body.content) }}";
  const queries = [
    { query: `SET a ${value}` },
    { query: "SET b ?", params: [value] },
    { query: "STRLEN a" },
    { query: "GET b" },
  ];
  const response = ["{{ output('main')[2].result }}", "{{ sha256(output('main')[3].result) }}"];
  const resource = respond(response, { sql: { connection: server.url, queries } });
  const { url } = await serve(t, folder(t, workflow(resource, api({ maxBodyBytes: 100_000_000 }))));
  const samples = [
    ...sizesFor(false).map((size) => Buffer.from(sampleText(size))),
    ...sizesFor(true).map(sampleBytes),
  ];
  for (const content of samples) {
    const { json } = await send(url, "/", { json: { content: content.toString("base64") } });
    assert.deepEqual(json.data, [content.length, sha256(content)]);
  }
});
