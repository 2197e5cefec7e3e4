import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { prepareQuery } from "../../src/actions/sql/query.ts";
import { ExpressionError } from "../../src/language/errors.ts";
import { UserError } from "../../src/platform/errors.ts";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { agentOf, api, loadFiles, respond, result, workflow } from "../support/project.ts";
import { check, soupOf, troublesomeText } from "../support/properties.ts";
import { eventually, folder } from "../support/sandbox.ts";

const Q = "{{ get('q') }}";
const KINDS = {
  sqlite: {
    key: "INTEGER PRIMARY KEY",
    time: "DATETIME",
    slow: "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n",
  },
  postgres: {
    key: "SERIAL PRIMARY KEY",
    time: "TIMESTAMP",
    slow: "SELECT pg_sleep(60)",
    busy: "SELECT count(*) AS n FROM pg_stat_activity WHERE state = 'active' AND query LIKE 'SELECT pg_sleep%'",
  },
  mariadb: {
    key: "INT AUTO_INCREMENT PRIMARY KEY",
    time: "DATETIME(3)",
    slow: "SELECT BENCHMARK(9000000000, SHA1('a'))",
    busy: "SELECT count(*) AS n FROM information_schema.processlist WHERE info LIKE 'SELECT BENCHMARK%'",
  },
};

for (const [kind, { key, time, slow, busy }] of Object.entries(KINDS)) {
  test(kind, async (t) => {
    const server = await database(t, kind);
    if (!server) return;
    const connection = server.url;
    const sql = (t, block, request) => result(t, { sql: { connection, ...block } }, request);
    await sql(t, { query: `CREATE TABLE people (id ${key}, name TEXT); CREATE TABLE notes (text TEXT);` });

    await t.test("an insert gives its count and id", async (t) => {
      const lastInsertID = kind === "postgres" ? 0 : 1;
      assert.deepEqual(await sql(t, { query: "INSERT INTO people (name) VALUES (?)", params: ["Ada"] }), {
        rowsAffected: 1,
        lastInsertID,
        success: true,
      });
    });

    await t.test("paramsBatch gives a result for each row", async (t) => {
      assert.deepEqual(
        await sql(t, {
          query: "INSERT INTO people (name) VALUES ($1)",
          paramsBatch: "[['=Bo, \"B\"'], [nil]]",
        }),
        [[], []],
      );
    });

    const query = "SELECT name, id FROM people ORDER BY id LIMIT ?";

    await t.test("one row is a map", async (t) => {
      assert.deepEqual(await sql(t, { query, params: [1] }), { id: 1, name: "Ada" });
    });

    await t.test("no rows are an empty table", async (t) => {
      assert.deepEqual(await sql(t, { query, params: [0] }), {
        rowsAffected: 0,
        data: [],
        columns: ["id", "name"],
      });
    });

    await t.test("maxRows cuts the rows, and says so", async (t) => {
      assert.deepEqual(await sql(t, { query, params: [3], maxRows: 1 }), {
        rowsAffected: 1,
        data: [{ id: 1, name: "Ada" }],
        columns: ["id", "name"],
        truncated: true,
      });
    });

    await t.test("format: json keeps the columns' order", async (t) => {
      assert.equal(await sql(t, { query, params: [1], format: "json" }), '[{"name":"Ada","id":1}]');
    });

    await t.test("format: csv quotes its cells, and writes no formula", async (t) => {
      assert.equal(
        await sql(t, { query, params: [3], format: "csv" }),
        `id,name\n1,Ada\n2,"'=Bo, ""B"""\n3,\n`,
      );
    });

    await t.test("[0] is the first row, of one or of many", async (t) => {
      const rows = { actionId: "rows", sql: { connection, query, params: ["get('n')"] } };
      for (const n of [1, 2]) {
        assert.equal(
          await result(t, [rows, respond("get('rows')[0].name", { requires: ["rows"] })], { body: { n } }),
          "Ada",
        );
      }
    });

    await t.test("placeholders are found outside strings and comments only", async (t) => {
      const query = "SELECT '?' AS a, $2 AS b, /* ? $3 */ $1 AS c, $2 AS d -- $4";
      assert.deepEqual(await sql(t, { query, params: ["one", { two: 2 }] }), {
        a: "?",
        b: '{"two":2}',
        c: "one",
        d: '{"two":2}',
      });
    });

    await t.test("too few params are an error", async (t) => {
      await assert.rejects(sql(t, { query: "SELECT ?, ?", params: [1] }), /2 placeholders, but got 1 params/);
    });

    await t.test("a failure gives the database's reason", async (t) => {
      await assert.rejects(sql(t, { query: "SELECT * FROM nowhere" }), /sql failed: .*nowhere/);
    });

    const notes = async (t) =>
      (await sql(t, { queries: [{ query: "SELECT text FROM notes ORDER BY text" }], transaction: true }))[0];

    await t.test(
      "a failed transaction keeps nothing, and a failed list keeps what came before",
      async (t) => {
        const queries = [
          { query: "INSERT INTO notes VALUES ('kept')" },
          { query: "INSERT INTO nowhere VALUES (1)" },
        ];
        await assert.rejects(sql(t, { queries, transaction: true }));
        await assert.rejects(sql(t, { queries }));
        assert.deepEqual(await notes(t), [{ text: "kept" }]);
      },
    );

    await t.test("a step binds _output", async (t) => {
      await result(t, {
        exec: { command: "echo printed" },
        after: [{ sql: { connection, query: "INSERT INTO notes VALUES (?)" } }],
      });
      assert.deepEqual(await notes(t), [{ text: "kept" }, { text: "printed" }]);
    });

    await t.test("a value arrives unchanged, quoted or bare", async (t) => {
      const query = `SELECT '<${Q}>' AS quoted, ${Q} AS bare, ? AS bound /* ${Q} */`;
      const { ask } = agentOf(t, workflow({ sql: { connection, query, params: [Q] } }));
      await check(
        fc.asyncProperty(troublesomeText, async (q) =>
          assert.deepEqual(await ask({ query: { q } }), { quoted: `<${q}>`, bare: q, bound: q }),
        ),
      );
    });

    await t.test("big integers, decimals and dates reach the reply unchanged under any TZ", async (t) => {
      const decimal = kind === "sqlite" ? "12.5" : "12345678901234567890.10";
      await sql(t, {
        query: `CREATE TABLE exact (big BIGINT, amount DECIMAL(30, 2), day DATE, moment ${time})`,
      });
      const queries = [
        {
          query: `INSERT INTO exact VALUES (?, ${decimal}, '2030-01-31', '2030-01-31 23:30:00.25')`,
          params: ["get('big')"],
        },
        { query: "SELECT * FROM exact" },
      ];
      const files = workflow(respond("output('main')[1][0]", { sql: { queries } }), {
        ...api(),
        sqlConnections: { only: { connection: "${DATABASE}" } },
      });
      const { url } = await serve(t, folder(t, files), {
        env: { TZ: "Pacific/Kiritimati", DATABASE: connection },
      });
      assert.equal(
        (await send(url, "/", { body: '{"big":9007199254740993}' })).text,
        `{"success":true,"data":{"big":9007199254740993,"amount":${decimal},"day":"2030-01-31","moment":"2030-01-31T23:30:00.25Z"}}`,
      );
    });

    const { ask } = agentOf(
      t,
      workflow({ sql: { connection, query: "{{ raw(get('query')) }}", timeout: "{{ get('timeout') }}" } }),
    );
    const run = (query, timeout = "30s") => ask({ query: { query, timeout } });

    await t.test("a timeout stops the query", async () => {
      await run("SELECT 1");
      await assert.rejects(run(slow, "300ms"), { code: "TIMEOUT" });
      if (busy) await eventually(async () => (await run(busy)).n === 0, "the query to stop");
    });

    await t.test("the next query reconnects, after a restart too", async () => {
      await run("SELECT 1");
      await server.restart?.();
      assert.deepEqual(await run("SELECT 2 AS n"), { n: 2 });
    });
  });
}

test("redis", async (t) => {
  const server = await database(t, "redis");
  if (!server) return;
  const connection = server.url;
  const queries = [{ query: `SET key:${Q} "<${Q} ?>"` }, { query: "GET ?", params: [`key:${Q}`] }];
  const { ask } = agentOf(t, workflow({ sql: { connection, queries, transaction: true } }));
  const arrives = async (q) =>
    assert.deepEqual((await ask({ query: { q } }))[1], { success: true, result: `<${q} ?>` });

  await t.test("a value arrives unchanged, spliced or bound", async () => {
    await check(fc.asyncProperty(troublesomeText, arrives));
  });

  await t.test("a restarted server is reconnected to", async () => {
    await server.restart();
    await arrives("again");
  });

  await t.test("a blocking command times out", async (t) => {
    await assert.rejects(result(t, { sql: { connection, query: "BLPOP nothing 0", timeout: "100ms" } }), {
      code: "TIMEOUT",
    });
  });

  await t.test("an unknown command fails", async (t) => {
    await assert.rejects(result(t, { sql: { connection, query: "NOSUCH" } }), /unknown command/);
  });
});

test("SQLite works where its addon cannot be unpacked, triggers included", async (t) => {
  const query = `CREATE TABLE a (n); CREATE TRIGGER twice AFTER INSERT ON a WHEN new.n = 1 BEGIN INSERT INTO a VALUES (9007199254740993); END;
    INSERT INTO a VALUES (?); SELECT group_concat(n) AS every, x'ff' AS blob FROM a`;
  for (const KDEPS_CACHE_DIR of ["/dev/null/cache", folder(t)]) {
    const block = { sql: { connection: "sqlite://:memory:", query, params: [1] } };
    assert.deepEqual(await result(t, block, {}, { env: { KDEPS_CACHE_DIR } }), {
      every: "1,9007199254740993",
      blob: "/w==",
    });
  }
});

test("a named connection", async (t) => {
  const HOME = folder(t, {
    ".kdeps/config.yaml": "sql_connections:\n  main: {connection: 'sqlite://:memory:'}\n",
  });
  const ask = (connectionName, env) =>
    result(t, { sql: { connectionName, query: "SELECT 1 AS n" } }, {}, { env: { HOME, ...env } });

  await t.test("comes from config.yaml", async () => {
    assert.deepEqual(await ask("main"), { n: 1 });
  });

  await t.test("comes from the environment", async () => {
    assert.deepEqual(await ask("other", { KDEPS_SQL_CONNECTIONS_OTHER_CONNECTION: "file::memory:" }), {
      n: 1,
    });
  });

  await t.test("that is unknown lists those that exist", async () => {
    await assert.rejects(ask("mian"), /Cannot find the sql connection "mian"\nThose that exist are: main/);
  });

  await t.test("keeps its password out of errors", async () => {
    const refused = await ask("main", {
      KDEPS_SQL_CONNECTIONS_MAIN_CONNECTION: "postgres://u:hunter2hunter2@127.0.0.1:1/x",
    }).catch(String);
    assert.match(refused, /ECONNREFUSED/);
    assert.doesNotMatch(refused, /hunter2/);
  });
});

test("a place that cannot be made safe is refused at load", (t) => {
  for (const query of [
    `SELECT * FROM "${Q}"`,
    `SELECT * FROM t_${Q}`,
    `DO $$ ${Q} $$`,
    `SELECT E'\\${Q}'`,
    `SELECT '${Q}`,
  ]) {
    assert.match(
      loadFiles(t, workflow({ sql: { connection: "postgres://h/d", query } })).text,
      /^error: .*value.*raw\(\)/s,
      query,
    );
  }
});

test("an unsupported database is refused at load", (t) => {
  assert.match(
    loadFiles(t, workflow({ sql: { connection: "mssql://h", query: "x" } })).text,
    /mssql:\/\/ databases are not supported/,
  );
});

test("any query is rewritten or cleanly refused", async () => {
  const soup = soupOf([
    ..."'\"`?$1;\\ \n#[]Ee",
    "--",
    "/*",
    "*/",
    "$$",
    "$a$",
    "CREATE TRIGGER ",
    "BEGIN ",
    "END",
    "\0",
    "\0",
  ]);
  await check(
    fc.property(soup, fc.constantFrom("sqlite", "postgres", "mysql"), (text, dialect) => {
      const literals = text.split("\0");
      try {
        const query = prepareQuery(literals, dialect);
        const statements = query.bind(
          literals.map(() => "v"),
          Array(Math.min(query.placeholders, 1e6)).fill(1),
        );
        assert.ok(statements.every(({ text }) => !text.includes("\0")));
      } catch (error) {
        if (!(error instanceof ExpressionError || error instanceof UserError)) throw error;
      }
    }),
    3000,
  );
});
