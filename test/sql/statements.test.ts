// How values reach a statement, and how its rows come back.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { agentOf, loadFiles, respond, result, workflow } from "../support/project.ts";
import { check, soupOf } from "../support/properties.ts";
import { onEachDatabase, runnerOf } from "./support.ts";

onEachDatabase(async (t, kind, server) => {
  const connection = server.url;
  const run = runnerOf(t, connection);
  const asJson = runnerOf(t, connection, { format: "json" });
  const sql = (t, block, request) => result(t, { sql: { connection, ...block } }, request);
  const read = (t, block, response) =>
    result(t, [{ actionId: "q", sql: { connection, ...block } }, respond(response, { requires: ["q"] })]);
  const refill = () => run("DELETE FROM t; INSERT INTO t VALUES (1, 'a'), (2, 'b'), (3, 'c')");
  const left = () => server.client("SELECT id FROM t ORDER BY id;").replaceAll("\n", " ");
  const ids = async (where, ...params) =>
    JSON.parse(await asJson(`SELECT id FROM t WHERE ${where} ORDER BY id`, ...params)).map(({ id }) => id);
  await run("CREATE TABLE t (id INTEGER, name VARCHAR(20))");

  await t.test("NOT IN with a list deletes only the others, however the list is given", async (t) => {
    for (const block of [
      { query: "DELETE FROM t WHERE id NOT IN ({{ [1, 2] }})" },
      { query: "DELETE FROM t WHERE id NOT IN ('{{ [1, 2] }}')" },
      { query: "DELETE FROM t WHERE id not /* c */ in(( {{ [1, 2] }} ))" },
      { query: "DELETE FROM t WHERE name NOT IN (?)", params: [["a", "b"]] },
      { query: "DELETE FROM t WHERE id NOT IN ($1)", paramsBatch: "[[[1, 2, 3]], [[1, 2]]]" },
    ]) {
      await refill();
      await sql(t, block);
      assert.equal(left(), "1 2", block.query);
    }
  });

  await t.test("a step's _output is a list in IN too", async (t) => {
    await refill();
    const after = [{ sql: { connection, query: "DELETE FROM t WHERE id NOT IN (?)" } }];
    await result(t, { exec: { command: "echo '[1, 2]'" }, after });
    assert.equal(left(), "1 2");
  });

  await t.test("an empty list matches nothing under IN, and everything under NOT IN", async () => {
    await refill();
    for (const subject of ["id", "name", "NULL", "COALESCE(id, 0)", "(id, name)"]) {
      assert.deepEqual(await ids(`${subject} IN (?)`, []), [], subject);
      assert.deepEqual(await ids(`${subject} NOT IN (?) AND id > ?`, [], 1), [2, 3], subject);
      assert.deepEqual(await ids(`NOT ${subject} IN (?, ?)`, [], []), [1, 2, 3], subject);
    }
  });

  await t.test("lists mix with other elements, and hold rows for several columns", async () => {
    await refill();
    assert.deepEqual(await ids("id IN (?, abs(?), ?)", [], -3, [1]), [1, 3]);
    assert.deepEqual(await ids("id IN ($1) AND id + 1 IN ($1, $2)", [1, 2], 9), [1]);
    assert.deepEqual(await ids("id IN (SELECT id FROM t WHERE name IN (?))", ["c", "'"]), [3]);
    const pairs = [
      [1, "a"],
      [2, "c"],
    ];
    assert.deepEqual(await ids("(id, name) IN (?)", pairs), [1]);
    assert.deepEqual(await ids("(id, name) IN ((?, ?), (3, 'c'))", 2, "b"), [2, 3]);
  });

  await t.test("a list whose elements could never match is refused", async (t) => {
    await refill();
    const query = "DELETE FROM t WHERE id NOT IN (?)";
    await assert.rejects(run(query, [{ id: 1 }]), /holds a map.*map\(/s);
    await assert.rejects(run(query, [[1, 2]]), /holds an array/);
    await assert.rejects(run("DELETE FROM t WHERE (id, name) NOT IN (?)", [1]), /lists of 2 values/);
    const keep = { actionId: "keep", sql: { connection, query: "SELECT 1 AS id" } };
    const remove = { requires: ["keep"], sql: { connection, query, params: ["{{ output('keep') }}"] } };
    await assert.rejects(result(t, [keep, remove]), /holds a map/);
    assert.equal(left(), "1 2 3");
  });

  await t.test("a long list works up to the database's limit, and is refused beyond it", async () => {
    const upTo = (length) => Array.from({ length }, (_, index) => index + 3);
    assert.deepEqual(await ids("id IN (?)", upTo(30_000)), [3]);
    await assert.rejects(ids("id IN (?)", upTo(65_537)), /65,537 parameters/);
  });

  await t.test("outside IN, a list is JSON", async () => {
    assert.deepEqual(await run("SELECT ? AS v", [1, "a"]), { v: '[1,"a"]' });
  });

  await t.test(
    "data, rowsAffected and columns can be read of one row, unless it has such columns",
    async (t) => {
      const parts = ["data", "rowsAffected", "columns"].map((key) => `{{ output('q').${key} }}`);
      assert.deepEqual(await read(t, { query: "SELECT 1 AS id" }, [...parts, "{{ keys(output('q')) }}"]), [
        [{ id: 1 }],
        1,
        ["id"],
        ["id"],
      ]);
      assert.deepEqual(await read(t, { query: "SELECT NULL AS data" }, parts), [null, 1, ["data"]]);
    },
  );

  await t.test("format: rows is a list for any number of rows", async (t) => {
    const rows = runnerOf(t, connection, { format: "rows" });
    await refill();
    for (const expected of [[], [{ id: 1 }], [{ id: 1 }, { id: 2 }]])
      assert.deepEqual(await rows("SELECT id FROM t ORDER BY id LIMIT ?", expected.length), expected);
    assert.deepEqual(await rows("DELETE FROM t WHERE id = 9"), []);
  });

  await t.test("of two columns with one name the last counts, with a warning", async (t) => {
    const run = runnerOf(t, connection);
    assert.deepEqual(await run("SELECT 1 AS id, 2 AS id, 3 AS other"), { id: 2, other: 3 });
    assert.match(run.log(), /more than one column named "id"/);
    assert.doesNotMatch(run.log(), /"other"/);
  });

  await t.test("under LIKE, escapeLike makes a text match only itself", async (t) => {
    const clause = kind === "mariadb" ? "ESCAPE '\\\\'" : "ESCAPE '\\'";
    const pattern = "{{ escapeLike(get('b')) }}";
    const query = `SELECT CASE WHEN {{ get('a') }} LIKE '%${pattern}%' ${clause} THEN 1 ELSE 0 END AS spliced,
      CASE WHEN {{ get('a') }} LIKE ? ${kind === "sqlite" ? clause : ""} THEN 1 ELSE 0 END AS bound`;
    const { ask } = agentOf(t, workflow({ sql: { connection, query, params: [`%${pattern}%`] } }));
    await check(
      fc.asyncProperty(soupOf([..."a_%\\'"], 6), soupOf([..."a_%\\'"], 2), async (a, b) => {
        const found = Number(a.includes(b));
        assert.deepEqual(await ask({ body: { a, b } }), { spliced: found, bound: found });
      }),
    );
  });

  await t.test("a blob that is no text is bytes, and stays so when it is written back", async (t) => {
    const [type, literal, hex] =
      kind === "postgres"
        ? ["BYTEA", "'\\x00ff41'::bytea", "upper(encode(b, 'hex'))"]
        : ["BLOB", "x'00ff41'", "hex(b)"];
    await run(`CREATE TABLE blobs (b ${type})`);
    const insert = { sql: { connection, query: "INSERT INTO blobs VALUES ({{ output('q').b }})" } };
    const response = ["{{ type(output('q').b) }}", "{{ len(output('q').b) }}", "{{ output('q').b }}"];
    const resources = [
      { actionId: "q", sql: { connection, query: `SELECT ${literal} AS b` } },
      respond(response, { requires: ["q"], before: [insert] }),
    ];
    assert.deepEqual(await result(t, resources), ["bytes", 3, "AP9B"]);
    await run("INSERT INTO blobs VALUES (?)", "a\\\\b\\101\0");
    assert.equal(server.client(`SELECT ${hex} FROM blobs;`), "00FF41\n615C5C625C31303100");
  });

  await ONLY_ON[kind](t, { run, sql, server });
});

const ONLY_ON = {
  async sqlite(t, { run }) {
    await t.test("both drivers keep empty bytes a blob, and text whole past a NUL", async (t) => {
      const query = "SELECT typeof({{ fromBase64('gQ==')[1:] }}) AS kind, {{ get('q') }} AS q";
      // Without a cache for its addon, Node's own driver is used.
      for (const env of [{}, { KDEPS_CACHE_DIR: "/dev/null/cache" }]) {
        const block = { sql: { connection: "file::memory:", query } };
        assert.deepEqual(await result(t, block, { query: { q: "a\0b" } }, { env }), {
          kind: "blob",
          q: "a\0b",
        });
      }
    });

    await t.test("an infinite number is not nil, and an impossible date is not moved", async () => {
      await run("CREATE TABLE odd (moment DATETIME); INSERT INTO odd VALUES ('2030-02-31 10:00:00')");
      assert.deepEqual(await run("SELECT 1e999 AS n, moment FROM odd"), {
        n: "Infinity",
        moment: "2030-02-31 10:00:00",
      });
    });
  },

  async postgres(t, { run, sql, server }) {
    await t.test("a list is an array where one is wanted, and JSON elsewhere", async () => {
      await run(`CREATE TYPE mood AS ENUM ('ok', 'sad'); CREATE DOMAIN numbers AS int[];
        CREATE TABLE lists (tags text[], grid numbers, moods mood[], doc jsonb, docs jsonb[], span int4range)`);
      const tags = ["a,b", '"q"', "\\", "NULL", null, "", "{}"];
      const docs = ["a", [1], { b: 2 }];
      await run("INSERT INTO lists VALUES (?, ?, ?, ?, ?, ?)", tags, [[1], [2]], ["sad"], tags, docs, [1, 4]);
      assert.deepEqual(JSON.parse(server.client("SELECT to_json(lists) FROM lists")), {
        tags,
        grid: [[1], [2]],
        moods: ["sad"],
        doc: tags,
        docs,
        span: "[1,5)",
      });
      assert.deepEqual(await run("SELECT 2 = ANY(?) AS a, 2 <> ALL(?) AS b", [1, 2], []), {
        a: true,
        b: true,
      });
    });

    await t.test("a ? between two operands is jsonb's operator", async (t) => {
      const from = `FROM (SELECT '["a"]'::jsonb AS value, 'a' AS name) AS s`;
      assert.deepEqual(await sql(t, { query: `SELECT '["a"]'::jsonb ? 'a' AS has` }), { has: true });
      assert.deepEqual(await sql(t, { query: `SELECT value ? {{ 'b' }} AS has ${from}` }), { has: false });
      const mixed = `SELECT DISTINCT ON (name) ? AS a, value ? ? AS b, s.value ? lower(?) AS c, (value) ? name AS d,
        date_part('year', now() AT TIME ZONE ?) > 0 AS e ${from} WHERE name LIKE ? ESCAPE ? OFFSET ? FETCH FIRST ? ROWS ONLY`;
      assert.deepEqual(await run(mixed, "x", "a", "A", "UTC", "a", "!", 0, 1), {
        a: "x",
        b: true,
        c: true,
        d: true,
        e: true,
      });
      await assert.rejects(run("SELECT 1 WHERE 1 = ?"), /1 placeholder, but got 0/);
    });

    await t.test("bytea is read in either output form, and text in its hex form is decoded", async () => {
      assert.deepEqual(await run("SET bytea_output = escape; SELECT ?::bytea AS b", "\\x00ff41"), {
        b: "AP9B",
      });
    });

    await t.test("a time keeps its moment in a column without a zone", async (t) => {
      const params = ["{{ date('2030-01-31T09:00:00+09:00') }}"];
      assert.deepEqual(await sql(t, { query: "SELECT ?::timestamp AS at", params }), {
        at: "2030-01-31T00:00:00Z",
      });
    });

    await t.test("COPY to the client is refused, since its rows would be dropped", async () => {
      await assert.rejects(run("COPY t TO STDOUT"), /COPY .*STDOUT is not supported/);
    });
  },

  async mariadb(t, { run, sql }) {
    await t.test("a procedure's last result is not mixed with its earlier ones", async () => {
      await run("CREATE PROCEDURE two() BEGIN SELECT 1 AS a; SELECT 2 AS b; END");
      assert.deepEqual(await run("CALL two()"), { b: 2 });
    });

    await t.test("large integers are bound as integers", async (t) => {
      const query = "SELECT CONCAT(?) AS round, CONCAT(? + 1) AS next";
      const params = [1e15, "{{ fromJSON('9007199254740992') }}"];
      assert.deepEqual(await sql(t, { query, params }), {
        round: "1000000000000000",
        next: "9007199254740993",
      });
    });

    await t.test("a backslash in a string arrives under NO_BACKSLASH_ESCAPES too", async (t) => {
      const query = "SET sql_mode = NO_BACKSLASH_ESCAPES; SELECT '{{ get('q') }}' AS q";
      assert.deepEqual(await sql(t, { query }, { query: { q: "a\\'b\\" } }), { q: "a\\'b\\" });
    });
  },
};

test("a key that has no effect beside another is warned of", (t) => {
  const queries = [{ query: "SELECT 1" }];
  for (const [block, warning] of [
    [{ queries, params: [1] }, /"params" has no effect beside "queries"/],
    [{ queries, format: "csv" }, /"format" has no effect beside "queries"/],
    [{ query: "SELECT ?", params: [1], paramsBatch: "[[1]]" }, /"params" has no effect beside "paramsBatch"/],
    [{ queries: [{ query: "SELECT ?", params: [1], paramsBatch: "[[1]]" }] }, /"params" has no effect/],
    [{ query: "SELECT ?", format: "json", paramsBatch: "[[1]]" }, /"format" has no effect/],
  ]) {
    const { errors, warnings } = loadFiles(t, workflow({ sql: { connection: "file::memory:", ...block } }));
    assert.deepEqual(errors, []);
    assert.match(warnings.join(), warning);
  }
});
