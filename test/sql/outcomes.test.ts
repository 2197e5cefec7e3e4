// What a failed block reports must be what the database holds.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { pgbouncer } from "../support/databases.ts";
import { KDEPS, start } from "../support/kdeps.ts";
import { result, workflow } from "../support/project.ts";
import { folder, hasNamespaces, needs, UNSHARE } from "../support/sandbox.ts";
import { addressCertificate, failingNetwork, onEachDatabase, runnerOf } from "./support.ts";

const SQL = {
  sqlite: {
    padding: (size) => `hex(zeroblob(${size / 2}))`,
    slowValue: "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n)",
  },
  postgres: { padding: (size) => `repeat('0', ${size})`, slowValue: "(SELECT 1 FROM pg_sleep(20))" },
  mariadb: { padding: (size) => `repeat('0', ${size})`, slowValue: "SLEEP(20)" },
};
const UNKNOWN = /It is unknown whether/;

/** Checks a failure's message, and that it claims no doubt. */
const certain = (pattern) => (error) => {
  assert.match(error.message, pattern);
  assert.doesNotMatch(error.message, UNKNOWN);
  return true;
};

onEachDatabase(async (t, kind, server) => {
  const { padding, slowValue } = SQL[kind];
  const connection = server.url;
  const run = runnerOf(t, connection);
  const count = () => Number(server.client("SELECT count(*) FROM jobs;"));
  const fill = (rows) => {
    const values = Array.from({ length: rows }, (_, id) => `(${id})`);
    server.client(`DELETE FROM jobs; ${rows > 0 ? `INSERT INTO jobs VALUES ${values};` : ""}`);
  };
  await run("CREATE TABLE jobs (id INTEGER)");

  await t.test("DELETE … RETURNING gives 500 rows of 2 KB", async () => {
    fill(500);
    const { data } = await run(`DELETE FROM jobs RETURNING id, ${padding(2000)} AS body`);
    assert.equal(data.filter(({ body }) => body === "0".repeat(2000)).length, 500);
    assert.equal(count(), 0);
  });

  await t.test("a write whose rows are over the size limit is rolled back", async () => {
    fill(70);
    await assert.rejects(
      run(`DELETE FROM jobs RETURNING ${padding(1_000_000)} AS body`),
      certain(/over the limit of 64 MiB.*rolled back/s),
    );
    assert.equal(count(), 70);
  });

  await t.test("a write whose rows are cut at maxRows counts them all", async (t) => {
    fill(5);
    const outcome = await runnerOf(t, connection, { maxRows: 2 })("DELETE FROM jobs RETURNING id");
    assert.deepEqual([outcome.rowsAffected, outcome.data.length, outcome.truncated], [5, 2, true]);
  });

  await t.test("a failure says that the statements before it are committed", async () => {
    fill(0);
    await assert.rejects(
      run("INSERT INTO jobs VALUES (1); INSERT INTO jobs VALUES (2); INSERT INTO nowhere VALUES (3)"),
      certain(/nowhere.*The first 2 of 3 statements are committed/s),
    );
    assert.equal(count(), 2);
  });

  await t.test("writes in a transaction that is left open are not reported as done", async () => {
    fill(0);
    const opening = { sqlite: "SAVEPOINT a", postgres: "/* c */ BEGIN", mariadb: "SET autocommit = 0" }[kind];
    for (const start of ["BEGIN", opening])
      await assert.rejects(run(`${start}; INSERT INTO jobs VALUES (1)`), certain(/never committed/));
    await run("INSERT INTO jobs VALUES (2); BEGIN; INSERT INTO jobs VALUES (3) RETURNING id; ROLLBACK");
    await run("BEGIN; INSERT INTO jobs VALUES (4); COMMIT");
    await run(`${opening}; INSERT INTO jobs VALUES (5); COMMIT`);
    assert.equal(server.client("SELECT id FROM jobs ORDER BY id;"), "2\n4\n5");
  });

  await t.test("a transaction that times out is rolled back, and nothing after it runs", async (t) => {
    fill(0);
    const run = runnerOf(t, connection, { transaction: true });
    await assert.rejects(
      run.briefly(`INSERT INTO jobs VALUES (1); SELECT ${slowValue}; INSERT INTO jobs VALUES (2)`),
      (error) => error.code === "TIMEOUT" && certain(/timed out/)(error),
    );
    assert.equal(count(), 0);
  });

  if (kind !== "sqlite") {
    await t.test("a write that times out is cancelled for certain", async () => {
      fill(0);
      await assert.rejects(run.briefly(`INSERT INTO jobs SELECT ${slowValue}`), certain(/timed out/));
      assert.equal(count(), 0);
    });

    await t.test("when the answer to a write or a commit is lost, the error says so", async (t) => {
      for (const [marker, cut] of [
        ["INSERT", true],
        ["INSERT", false],
        ["COMMIT", true],
      ]) {
        fill(0);
        const run = runnerOf(t, await failingNetwork(t, server, marker, { cut }), {
          transaction: marker === "COMMIT",
        });
        await assert.rejects((cut ? run : run.briefly)("INSERT INTO jobs VALUES (1)"), UNKNOWN);
        assert.equal(count(), 1);
      }
    });

    await t.test("a connection lost within a transaction leaves no doubt", async (t) => {
      fill(0);
      const run = runnerOf(t, await failingNetwork(t, server, "INSERT", { cut: true }), {
        transaction: true,
      });
      await assert.rejects(run("INSERT INTO jobs VALUES (1)"), certain(/rolled back/));
      assert.equal(count(), 0);
    });
  }

  await ONLY_ON[kind](t, { run, server, count, fill, slowValue });
});

const ONLY_ON = {
  async sqlite(t, { run, server, count, fill }) {
    await t.test("a write that is killed at its timeout says that its outcome is unknown", async (t) => {
      const holder = spawn("sqlite3", ["-init", "/dev/null", server.url.replace("sqlite3://", "")]);
      t.after(() => holder.stdin.end() && once(holder, "exit"));
      holder.stdin.write("BEGIN IMMEDIATE; SELECT 'locked';\n");
      await once(holder.stdout, "data");
      await assert.rejects(run.briefly("INSERT INTO jobs VALUES (1)"), UNKNOWN);
    });

    await t.test("a commit that fails is not hidden by maxRows", async (t) => {
      await run(`CREATE TABLE parents (id INTEGER PRIMARY KEY);
        CREATE TABLE children (parent REFERENCES parents DEFERRABLE INITIALLY DEFERRED)`);
      const strict = runnerOf(t, `${server.url}?_fk=1`, { maxRows: 1 });
      await assert.rejects(strict("INSERT INTO children VALUES (1), (2), (3) RETURNING *"), /FOREIGN KEY/);
    });

    await t.test("on a full disk a write fails, and the old rows stay", async (t) => {
      if (!needs(t, hasNamespaces(), "namespaces")) return;
      const disk = folder(t);
      const query =
        "CREATE TABLE t (b); INSERT INTO t VALUES ('old'); UPDATE t SET b = zeroblob(2000000) RETURNING 1";
      const project = folder(t, workflow({ sql: { connection: `sqlite3://${disk}/a.db`, query } }));
      const script = `mount -t tmpfs -o size=1m none "$0" && ! "$@" && sqlite3 "$0/a.db" "SELECT b FROM t"`;
      const { stdout, stderr } = await start(t, [
        ...UNSHARE,
        "-m",
        "sh",
        "-c",
        script,
        disk,
        ...KDEPS,
        "run",
        project,
      ]).ended;
      assert.match(stderr, /disk is full \(.*a\.db\)\s+The first 2 of 3 statements are committed/);
      assert.equal(stdout, "old\n");
    });

    await t.test("a large batch in a transaction is all or nothing", async (t) => {
      fill(0);
      const query = "INSERT INTO jobs VALUES (abs(?))";
      const sql = { connection: server.url, query, paramsBatch: "get('rows')", transaction: true };
      const rows = Array.from({ length: 20_000 }, (_, id) => [id]);
      await assert.rejects(result(t, { sql }, { body: { rows: [...rows, [-(2n ** 63n)]] } }), /overflow/);
      assert.equal(count(), 0);
      assert.equal((await result(t, { sql }, { body: { rows } })).length, 20_000);
      assert.equal(count(), 20_000);
    });
  },

  async postgres(t, { run, server, count, fill, slowValue }) {
    for (const [name, tls] of [
      ["", undefined],
      [" with TLS", addressCertificate(t)],
    ]) {
      await t.test(`behind PgBouncer${name}, a write that times out is cancelled`, async (t) => {
        const url = await pgbouncer(t, server, { tls });
        if (!url) return;
        fill(0);
        const run = runnerOf(t, tls ? `${url}?sslmode=require` : url);
        await assert.rejects(run.briefly(`INSERT INTO jobs SELECT ${slowValue}`), certain(/timed out/));
        assert.equal(
          server.client("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"),
          "0",
        );
        assert.equal(count(), 0);
      });
    }

    await t.test("behind PgBouncer, concurrent writes with lists each land once", async (t) => {
      const url = await pgbouncer(t, server);
      if (!url) return;
      fill(0);
      const run = runnerOf(t, url);
      await Promise.all(
        Array.from({ length: 60 }, async (_, id) => {
          await run("INSERT INTO jobs VALUES (?)", id);
          assert.deepEqual(await run("UPDATE jobs SET id = id WHERE id = ANY(?) RETURNING id", [id]), { id });
        }),
      );
      assert.equal(count(), 60);
    });

    await t.test("a write that ends in spite of the cancel is a success", async () => {
      fill(0);
      const stubborn = `DO $$ BEGIN PERFORM pg_sleep(20); EXCEPTION WHEN query_canceled THEN INSERT INTO jobs VALUES (1); END $$`;
      assert.equal((await run.briefly(stubborn)).success, true);
      assert.equal(count(), 1);
    });

    await t.test("JSON counts towards the size limit", async () => {
      const query = "SELECT json_build_array(repeat('0', 1000000)) FROM generate_series(1, 70)";
      await assert.rejects(run(query), /over the limit of 64 MiB/);
    });
  },

  async mariadb(t, { run, server, count, fill }) {
    await t.test("a transaction that a CREATE has committed is not said to be rolled back", async (t) => {
      const run = runnerOf(t, server.url, { transaction: true });
      for (const rest of ["CREATE TABLE jobs (id INT)", "CREATE TABLE more (id INT); SELECT nothing"]) {
        fill(0);
        await assert.rejects(run(`INSERT INTO jobs VALUES (1); ${rest}`), certain(/first .* committed/));
        assert.equal(count(), 1);
      }
    });

    await t.test("a procedure that has committed gives the rows that fit", async (t) => {
      fill(0);
      await run(`CREATE PROCEDURE big() BEGIN INSERT INTO jobs VALUES (1);
        SELECT repeat('0', 10000000) AS body FROM seq_1_to_7; END`);
      const sql = { connection: server.url, query: "CALL big()" };
      const response = ["{{ output('main').truncated }}", "{{ len(output('main').data) }}"];
      assert.deepEqual(await result(t, { sql, apiResponse: { response } }), [true, 6]);
    });
  },
};
