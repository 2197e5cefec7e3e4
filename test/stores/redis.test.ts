import assert from "node:assert/strict";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { certificate } from "../support/http.ts";
import { failure, serve } from "../support/kdeps.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { folder, freePort, outputOf } from "../support/sandbox.ts";
import { ask, endpoint, keeper, request } from "./support.ts";

const cli = ({ url }, ...words) => outputOf("redis-cli", ["-u", url, ...words]).trim();
const command = (t, connection, query) => result(t, { sql: { connection, query } });

test("after a failover, writes go to the new primary and no request fails", async (t) => {
  const [old, next] = [await database(t, "redis"), await database(t, "redis")];
  if (!old) return;
  const address = await endpoint(t, old.url);
  const server = await serve(t, folder(t, keeper()), { env: { KDEPS_STATE_URL: address.url } });
  const sessions = await serve(t, folder(t, keeper({ session: { type: "redis", connection: address.url } })));
  const agentFor = (block) => agentOf(t, workflow({ sql: { connection: address.url, ...block } }));
  const queries = [{ query: "GET a" }, { query: "INCR b" }];
  const [single, transaction, pipeline] = [
    agentFor({ query: "INCR a" }),
    agentFor({ queries, transaction: true }),
    agentFor({ queries }),
  ];
  const writeAll = (value) =>
    Promise.all(
      [1, 2, 3, 4].flatMap(() => [
        ask(server, "put", { store: "memory", key: "k", value }),
        ask(sessions, "put", { store: "session", key: "k", value }),
        single.ask(),
        transaction.ask(),
      ]),
    );
  await Promise.all([writeAll("before"), pipeline.ask(), pipeline.ask()]);

  cli(old, "REPLICAOF", "127.0.0.1", new URL(next.url).port);
  address.moveTo(next.url);
  await writeAll("after");
  assert.deepEqual([cli(next, "GET", "a"), cli(next, "GET", "b")], ["4", "4"]);
  assert.equal(cli(next, "HGET", "kdeps:1:memory:{sample}", "k"), '"after"');
  assert.equal(cli(next, "HGET", "kdeps:1:session:{sample:one-client}", "k"), '"after"');
  // Commands of which some have run are not sent twice.
  await assert.rejects(pipeline.ask(), /READONLY/);
  assert.equal((await pipeline.ask())[1].result, 5);
});

test("with one Redis server", async (t) => {
  const redis = await database(t, "redis");
  if (!redis) return;

  await t.test("a write that is refused within a transaction is not acknowledged", async (t) => {
    const server = await serve(t, folder(t, keeper()), { env: { KDEPS_STATE_URL: redis.url } });
    await ask(server, "get", { store: "memory", key: "k" });
    cli(redis, "SET", "kdeps:1:memory:{sample}", "not a hash");
    t.after(() => cli(redis, "DEL", "kdeps:1:memory:{sample}"));
    assert.equal((await request(server, "put", { store: "memory", key: "k", value: 1 })).status, 500);
  });

  await t.test("64-bit integers and bytes come back whole", async (t) => {
    cli(
      redis,
      "EVAL",
      "redis.call('SET', 'big', '9007199254740992'); redis.call('SET', 'raw', '\\255\\0')",
      "0",
    );
    const queries = [{ query: "INCR big" }, { query: "MGET raw big" }];
    const answer = ["string(output('main')[0].result)", "output('main')[1].result"].map(
      (each) => `{{ ${each} }}`,
    );
    assert.deepEqual(await result(t, { sql: { connection: redis.url, queries }, ...respond(answer) }), [
      "9007199254740993",
      ["/wA=", "9007199254740993"],
    ]);
  });

  await t.test("the URL's options choose the login and the client's name", async (t) => {
    cli(redis, "ACL", "SETUSER", "app", "on", ">p@ss word", "+@all", "~*");
    const url = `${redis.url}/2?username=app&password=p%40ss%20word&client_name=shop&db=2&dial_timeout=3s`;
    assert.match((await command(t, url, "CLIENT INFO")).result, /name=shop .*db=2 .*user=app/);
  });

  await t.test("an option that cannot be honoured is refused by name", async (t) => {
    await assert.rejects(command(t, `${redis.url}?sentinel=a`, "PING"), /option "sentinel"/);
    await assert.rejects(command(t, `${redis.url}?ssl=yes`, "PING"), /"ssl" must be one of/);
    await assert.rejects(command(t, `${redis.url}?ssl_ca_certs=a`, "PING"), /does not use TLS/);
    const env = { KDEPS_STATE_URL: `${redis.url}?db=2` };
    assert.match(
      await failure(t, ["run", folder(t, workflow(respond(1)))], { env }),
      /KDEPS_STATE_URL: .*"db".*end the path in \/2/s,
    );
  });

  await t.test("TLS is used when an option asks for it, and the certificate is checked", async (t) => {
    const { certFile, keyFile } = certificate(t);
    outputOf("sh", ["-c", 'chmod -R a+rX "$(dirname "$0")"', certFile]);
    const port = String(await freePort());
    const files = ["tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", certFile];
    assert.equal(cli(redis, "CONFIG", "SET", ...files, "tls-port", port), "OK");
    const own = `127.0.0.1:${port}?ssl_certfile=${certFile}&ssl_keyfile=${keyFile}`;
    const ping = async (url) => (await command(t, url, "PING")).result;
    assert.equal(await ping(`redis://${own}&ssl=true&ssl_ca_certs=${certFile}`), "PONG");
    assert.equal(await ping(`rediss://${own}&ssl_cert_reqs=none`), "PONG");
    await assert.rejects(ping(`rediss://${own}`), /self-signed/);
    const env = { KDEPS_STATE_URL: `rediss://${own}`, SSL_CERT_FILE: certFile };
    assert.equal(await result(t, respond("{{ get('k', 1) }}"), {}, { env }), 1);
  });
});
