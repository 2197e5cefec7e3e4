// Connection strings, TLS, and how many connections stay open.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { agentOf, api, result, workflow } from "../support/project.ts";
import { eventually, folder, freePort } from "../support/sandbox.ts";
import { addressCertificate, runnerOf } from "./support.ts";

/** Two servers of a kind, of which `secure` offers TLS with the certificate `tls`. */
async function plainAndSecure(t, kind) {
  const tls = addressCertificate(t);
  const plain = await database(t, kind);
  return plain && { plain, secure: await database(t, kind, { tls }), tls, stranger: addressCertificate(t) };
}

const byName = (url) => url.replace("127.0.0.1", "localhost");

test("PostgreSQL", async (t) => {
  const servers = await plainAndSecure(t, "postgres");
  if (!servers) return;
  const { plain, secure, tls, stranger } = servers;
  const HOW = `SELECT inet_server_port() || CASE WHEN ssl THEN ' tls' ELSE ' plain' END AS how
    FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
  const ours = (t, connection, env) => runnerOf(t, connection, {}, { env })(HOW).then(({ how }) => how);
  /** Both we and psql must end up as `expected` says: a port with `tls` or `plain`, or a pattern of our refusal. */
  async function likePsql(t, connection, env, expected) {
    const psql = spawnSync("psql", ["-XAtw", "-c", HOW, connection], {
      env: { PATH: process.env.PATH, HOME: folder(t), ...env },
      encoding: "utf8",
    });
    const what = `${connection} ${JSON.stringify(env)}`;
    assert.equal(psql.stdout.trim(), expected instanceof RegExp ? "" : expected, `psql ${what}`);
    if (expected instanceof RegExp) await assert.rejects(ours(t, connection, env), expected, what);
    else assert.equal(await ours(t, connection, env), expected, what);
  }
  const [inPlain, inTls] = [`${plain.port} plain`, `${secure.port} tls`];

  await t.test("each sslmode ends as it does for psql, from the URL or from PGSSLMODE", async (t) => {
    for (const [url, sslmode, sslrootcert, expected] of [
      [plain.url, "prefer", undefined, inPlain],
      [plain.url, "require", undefined, /does not support SSL/],
      [plain.url, "verify-full", tls.certFile, /does not support SSL/],
      [secure.url, "disable", undefined, `${secure.port} plain`],
      [secure.url, "prefer", undefined, inTls],
      [secure.url, "require", undefined, inTls],
      [secure.url, "require", stranger.certFile, /certificate/],
      [secure.url, "verify-full", tls.certFile, inTls],
      [secure.url, "verify-full", undefined, /certificate/],
      [secure.url, "verify-full", "/nowhere.pem", /Cannot read \/nowhere.pem, which sslrootcert names/],
      [byName(secure.url), "verify-ca", tls.certFile, inTls],
      [byName(secure.url), "verify-full", tls.certFile, /does not match/],
    ]) {
      const query = new URLSearchParams({ sslmode, ...(sslrootcert && { sslrootcert }) });
      await likePsql(t, `${url}?${query}`, {}, expected);
      await likePsql(t, url, { PGSSLMODE: sslmode, PGSSLROOTCERT: sslrootcert }, expected);
    }
    await likePsql(t, `${plain.url}?sslmode=disable`, { PGSSLMODE: "require" }, inPlain);
  });

  await t.test("PGSSLMODE holds for a host that is not loopback by name", async (t) => {
    const connection = `host=::ffff:127.0.0.1 hostaddr=127.0.0.1 port=${plain.port} user=tester dbname=postgres`;
    await likePsql(t, connection, {}, inPlain);
    await likePsql(t, connection, { PGSSLMODE: "verify-full" }, /does not support SSL/);
  });

  await t.test("sslrootcert=system trusts the system's authorities, and checks the name", async (t) => {
    const url = `${secure.url}?sslrootcert=system`;
    const env = { SSL_CERT_FILE: tls.certFile };
    assert.equal(await ours(t, url, env), inTls);
    await assert.rejects(ours(t, url, {}), /certificate/);
    await assert.rejects(ours(t, byName(url), env), /does not match/);
    await assert.rejects(
      ours(t, `${url}&sslmode=require`, env),
      /sslrootcert=system needs sslmode=verify-full/,
    );
  });

  await t.test("several hosts are tried in order, until one suits", async (t) => {
    const closed = await freePort();
    const url = (...ports) => `postgres://tester@${ports.map((port) => `127.0.0.1:${port}`)}/postgres`;
    await likePsql(t, url(closed, plain.port, secure.port), {}, inPlain);
    await likePsql(
      t,
      `host=127.0.0.1,127.0.0.1 port=${closed},${plain.port} user=tester dbname=postgres`,
      {},
      inPlain,
    );
    await likePsql(t, url(closed, closed), {}, /ECONNREFUSED/);
    for (const server of [plain, secure]) server.client("CREATE ROLE reader LOGIN");
    plain.client("ALTER ROLE reader SET default_transaction_read_only = on");
    const both = `${url(plain.port, secure.port).replace("tester", "reader")}?sslmode=prefer&target_session_attrs`;
    await likePsql(t, `${both}=read-write`, {}, inTls);
    await likePsql(t, `${both}=read-only`, {}, inPlain);
    await likePsql(t, `${both}=prefer-standby`, {}, inPlain);
    await likePsql(t, `${both}=standby`, {}, /is not standby/);
  });

  await t.test("what the string leaves out comes from the agent's PG variables", async (t) => {
    const env = { PGHOST: "127.0.0.1", PGPORT: plain.port, PGUSER: "tester", PGDATABASE: "postgres" };
    for (const connection of [
      "postgres://",
      "postgres://tester@/postgres",
      "dbname=postgres",
      "sslmode=disable",
    ])
      await likePsql(t, connection, env, inPlain);
    const run = runnerOf(t, plain.url, {}, { env: { PGAPPNAME: "shop", PGOPTIONS: "-c search_path=a" } });
    const query =
      "SELECT current_setting('application_name') AS name, current_setting('search_path') AS path";
    assert.deepEqual(await run(query), { name: "shop", path: "a" });
  });

  await t.test("client certificates, passwords and channel binding work as they do for psql", async (t) => {
    secure.client("CREATE ROLE guest LOGIN PASSWORD 'p@ss/w%rd'; CREATE ROLE holder LOGIN");
    secure.client(`ALTER SYSTEM SET ssl_ca_file = '../cert.pem'`);
    const rules = [
      "hostssl all guest all scram-sha-256",
      "hostssl all holder all trust clientcert=verify-ca",
    ];
    writeFileSync(join(secure.data, "pg_hba.conf"), [...rules, "host all tester all trust"].join("\n"));
    await secure.restart();
    const guest = secure.url.replace("tester", "guest");
    await likePsql(t, `${guest}?channel_binding=require`, { PGPASSWORD: "p@ss/w%rd" }, inTls);
    await likePsql(t, guest.replace("@", ":p%40ss%2Fw%25rd@"), {}, inTls);
    await likePsql(t, guest, { PGPASSWORD: "wrong" }, /password authentication failed/);
    await likePsql(t, `${secure.url}?channel_binding=require`, {}, /channel_binding=require/);
    const holder = `${secure.url.replace("tester", "holder")}?sslmode=require`;
    await likePsql(t, holder, { PGSSLCERT: tls.certFile, PGSSLKEY: tls.keyFile }, inTls);
    await likePsql(t, holder, {}, /certificate/);
  });

  await t.test(
    "an option that protects is refused if it is unsupported, and any other is warned of",
    async (t) => {
      await assert.rejects(ours(t, `${plain.url}?gssencmode=require`), /gssencmode is not supported/);
      await assert.rejects(ours(t, plain.url, { PGREQUIREAUTH: "md5" }), /require_auth is not supported/);
      const run = runnerOf(t, `${plain.url}?schema=shop&statement_timeout=1234`);
      assert.deepEqual(await run("SHOW statement_timeout"), { statement_timeout: "1234ms" });
      assert.match(run.log(), /option "schema" has no effect/);
    },
  );

  await t.test("a value in the string is one user or one database", async (t) => {
    const odd = `127.0.0.1:${plain.port}/' ?a=b#`;
    plain.client(`CREATE DATABASE "${odd}"; CREATE ROLE "${odd}" LOGIN`);
    const query = "SELECT current_user || current_database() AS names";
    for (const connection of [
      `postgres://{{ get('v') }}:secret@127.0.0.1:${plain.port}/{{ get('v') }}`,
      `postgres://127.0.0.1:${plain.port}?user={{ get('v') }}&dbname={{ get('v') }}`,
      `host=127.0.0.1 port=${plain.port} user='{{ get('v') }}' dbname={{ get('v') }}`,
    ]) {
      const { ask } = agentOf(t, workflow({ sql: { connection, query } }));
      assert.deepEqual(await ask({ query: { v: odd } }), { names: odd + odd }, connection);
    }
    const connection = plain.url.replace(/postgres$/, "{{ get('v') }}");
    await assert.rejects(result(t, { sql: { connection, query } }), /names the database is empty/);
  });

  await t.test("a variable may bring options, and a value may not change the host", async (t) => {
    const env = { DATABASE: "postgres?sslmode=require" };
    const connection = secure.url.replace(/postgres$/, "{{ env('DATABASE') }}");
    assert.equal(await ours(t, connection, env), inTls);
    const host = `postgres://tester@127.0.0.{{ '1:${plain.port}/postgres#' }}:${secure.port}/postgres`;
    await assert.rejects(ours(t, host), /cannot change the host/);
  });

  await t.test("the pools of computed connections are bounded", async (t) => {
    const connection = `${plain.url}?application_name=tenant{{ get('t') }}`;
    const { ask } = agentOf(t, workflow({ sql: { connection, query: "SELECT 1" } }));
    for (let tenant = 0; tenant < 30; tenant++) await ask({ query: { t: String(tenant) } });
    const open = "SELECT count(*) FROM pg_stat_activity WHERE application_name LIKE 'tenant%'";
    await eventually(() => plain.client(open) === "16", "idle pools to close", 5000);
  });

  await t.test("idle connections are closed down to minConnections", async (t) => {
    const pool = { minConnections: 1, maxIdleTime: "100ms" };
    const run = runnerOf(t, `${plain.url}?application_name=idle`, { pool });
    await Promise.all([1, 2, 3].map(() => run("SELECT pg_sleep(0.1)")));
    const open = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'idle'";
    await eventually(() => plain.client(open) === "1", "idle connections to close", 5000);
  });
});

test("MariaDB", async (t) => {
  const servers = await plainAndSecure(t, "mariadb");
  if (!servers) return;
  const { plain, secure, tls, stranger } = servers;
  const isEncrypted = async (t, url, env) =>
    (await runnerOf(t, url, {}, { env })("SHOW STATUS LIKE 'Ssl_cipher'")).Value !== "";
  const ca = `ssl-ca=${tls.certFile}`;

  await t.test("each way of requiring TLS gives TLS, or a refusal", async (t) => {
    for (const options of [
      ...["sslMode=REQUIRED", "ssl-mode=required", "useSSL=true", "requireSSL=true", "tls=skip-verify"],
      ...["sslaccept=accept_invalid_certs", 'ssl={"rejectUnauthorized":false}', ca],
      ...[`sslaccept=strict&sslcert=${tls.certFile}`, `tls=true&${ca}`, `sslMode=VERIFY_IDENTITY&${ca}`],
    ]) {
      assert.equal(await isEncrypted(t, `${secure.url}?${options}`), true, options);
      await assert.rejects(isEncrypted(t, `${plain.url}?${options}`), /does not support secure/, options);
    }
  });

  await t.test("preferred uses TLS where the server has it", async (t) => {
    assert.equal(await isEncrypted(t, `${secure.url}?tls=preferred`), true);
    assert.equal(await isEncrypted(t, `${plain.url}?tls=preferred`), false);
    assert.equal(await isEncrypted(t, `${secure.url}?useSSL=false`), false);
  });

  await t.test("the certificate and its name are checked as far as the options ask", async (t) => {
    for (const options of [
      ...["sslaccept=strict", "tls=true", "sslMode=VERIFY_CA", "useSSL=true&verifyServerCertificate=true"],
      ...["ssl-verify-server-cert", `ssl-ca=${stranger.certFile}`, 'ssl={"rejectUnauthorized":true}'],
    ])
      await assert.rejects(isEncrypted(t, `${secure.url}?${options}`), /certificate/, options);
    assert.equal(await isEncrypted(t, `${secure.url}?tls=true`, { SSL_CERT_FILE: tls.certFile }), true);
    assert.equal(await isEncrypted(t, `${byName(secure.url)}?sslMode=VERIFY_CA&${ca}`), true);
    await assert.rejects(isEncrypted(t, `${byName(secure.url)}?tls=true&${ca}`), /does not match/);
  });

  await t.test("a client certificate is presented", async (t) => {
    secure.client(`DELETE FROM mysql.global_priv WHERE user = ''; FLUSH PRIVILEGES;
      CREATE USER holder REQUIRE X509; GRANT ALL ON test.* TO holder`);
    const url = `${secure.url.replace("root", "holder")}?${ca}`;
    assert.equal(await isEncrypted(t, `${url}&ssl-cert=${tls.certFile}&ssl-key=${tls.keyFile}`), true);
    await assert.rejects(isEncrypted(t, url), /Access denied/);
  });

  await t.test("an unknown option about TLS is refused, and any other is warned of", async (t) => {
    await assert.rejects(isEncrypted(t, `${plain.url}?sslidentity=a.p12`), /sslidentity is not supported/);
    const run = runnerOf(t, `${plain.url}?parseTime=true&charset=utf8mb4&loc=Local`);
    await run("SELECT 1");
    assert.deepEqual(run.log().match(/option "\w+"/g), ['option "loc"']);
  });

  await t.test("Go's forms of address reach the server", async (t) => {
    for (const address of [`tcp(127.0.0.1:${plain.port})`, `unix(${plain.data}/s)`])
      assert.deepEqual(await runnerOf(t, `mysql://root@${address}/test`)("SELECT DATABASE() AS d"), {
        d: "test",
      });
  });

  await t.test("a value over max_allowed_packet is refused by that name", async (t) => {
    plain.client("SET GLOBAL max_allowed_packet = 2097152");
    const run = runnerOf(t, plain.url);
    await assert.rejects(run("SELECT length(?)", "é".repeat(1_100_000)), /max_allowed_packet of 2,097,152/);
    assert.deepEqual(await run("SELECT length(?) AS n", "é".repeat(1_000_000)), { n: 2_000_000 });
  });

  await t.test("writes are committed on a server whose default is not to", async (t) => {
    plain.client("CREATE TABLE t (n INT); SET GLOBAL autocommit = 0");
    await runnerOf(t, plain.url)("INSERT INTO t VALUES (1)");
    assert.equal(plain.client("SELECT count(*) FROM t"), "1");
  });
});

test("SQLite", async (t) => {
  const childrenOf = (pid) =>
    spawnSync("pgrep", ["-P", String(pid), "-f", "internal-sqlite"], { encoding: "utf8" }).stdout.split("\n")
      .length - 1;

  await t.test("the processes of computed files are bounded, and end once they are idle", async (t) => {
    const sql = {
      connection: "sqlite3://./t{{ get('t') }}.db",
      query: "CREATE TABLE IF NOT EXISTS t (n); INSERT INTO t VALUES (1); SELECT count(*) AS n FROM t",
      pool: { maxIdleTime: "{{ get('idle', '5m') }}" },
    };
    const { url, child } = await serve(t, folder(t, workflow({ sql }, api())));
    const visits = async (query) => (await send(url, `/?${query}`)).json.data.n;
    for (let tenant = 0; tenant < 8; tenant++) assert.equal(await visits(`t=${tenant}`), 1);
    await eventually(() => childrenOf(child.pid) === 4, "the oldest to end", 10_000);
    assert.equal(await visits("t=0&idle=100ms"), 2);
    await eventually(() => childrenOf(child.pid) === 3, "the idle one to end", 10_000);
  });

  await t.test("a database in memory is never closed for being idle", async (t) => {
    const pool = { minConnections: 0, maxIdleTime: "1ms" };
    const run = runnerOf(t, "{{ 'sqlite3://:memory:' }}", { pool });
    await run("CREATE TABLE t AS SELECT 1 AS n");
    await new Promise((resolve) => setTimeout(resolve, 50));
    assert.deepEqual(await run("SELECT n FROM t"), { n: 1 });
  });

  await t.test("a database in memory that a timeout has lost is warned of", async (t) => {
    const run = runnerOf(t, "file::memory:");
    const endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n";
    await assert.rejects(run.briefly(endless), { code: "TIMEOUT" });
    await run("SELECT 1");
    assert.match(run.log(), /in memory was lost/);
  });

  await t.test("a value in the path names neither another folder nor an option", async (t) => {
    const connection = "sqlite3://./data/{{ get('t') }}.db";
    const { ask, root } = agentOf(t, workflow({ sql: { connection, query: "CREATE TABLE t (n)" } }));
    await assert.rejects(ask({ query: { t: "../outside" } }), /"\.\."/);
    await assert.rejects(ask({ query: { t: "a?mode=memory&" } }), /cannot hold a "\?"/);
    await assert.rejects(ask(), /name before .db empty/);
    await ask({ query: { t: "a b" } });
    assert.deepEqual(readdirSync(join(root, "data")), ["a b.db"]);
  });

  await t.test("the options of Go's drivers take effect, or are warned of", async (t) => {
    const options = "_journal=TRUNCATE&_sync=OFF&_busy_timeout=1234&_pragma=foreign_keys(1)&_loc=auto";
    const run = runnerOf(t, `sqlite3://./a.db?${options}`);
    const query =
      "SELECT * FROM pragma_journal_mode, pragma_synchronous, pragma_busy_timeout, pragma_foreign_keys";
    assert.deepEqual(await run(query), {
      journal_mode: "truncate",
      synchronous: 0,
      timeout: 1234,
      foreign_keys: 1,
    });
    assert.match(run.log(), /option "_loc" has no effect/);
  });

  await t.test("mode=ro does not make a missing file", async (t) => {
    const file = join(folder(t), "missing.db");
    await assert.rejects(runnerOf(t, `file:${file}?mode=ro`)("SELECT 1"), /missing.db does not exist/);
    assert.equal(existsSync(file), false);
  });

  await t.test("pool settings that come too late are warned of", async (t) => {
    const sql = (maxIdleTime) => ({ connection: "file::memory:", query: "SELECT 1", pool: { maxIdleTime } });
    const { ask, io } = agentOf(t, workflow({ before: [{ sql: sql("1m") }], sql: sql("2m") }));
    await ask();
    await ask();
    io.log.flush();
    assert.equal(io.written.match(/pool.maxIdleTime has no effect/g).length, 1);
  });
});
