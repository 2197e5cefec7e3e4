import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { certificate, send, standIn } from "../support/http.ts";
import { launch, prepackage, ROOT, start } from "../support/kdeps.ts";
import { folder, writeFiles } from "../support/sandbox.ts";

const EXAMPLE = join(ROOT, "examples/production");
const TOKEN = "the-operators-token";
const read = (path) => readFileSync(join(EXAMPLE, path), "utf8");

test("the production example", async (t) => {
  const agent = await prepackage(t, EXAMPLE, { args: ["--strict", "--self-test"] });
  const tls = certificate(t);
  const collector = await standIn(t, (_, response) => response.end());

  /** Installs the example's variables below a new root folder, and gives the unit's flags with their paths there. */
  function install() {
    const root = folder(t);
    const moved = (text) => text.replaceAll(/\/(?:etc|var)\//g, `${root}$&`);
    const variables = moved(read("deploy/tickets.env.example"))
      .replace("KDEPS_API_AUTH_TOKEN=", `$&${TOKEN}`)
      .replace(/# (OTEL_EXPORTER_OTLP_ENDPOINT=).*/, `$1${collector.url}`);
    writeFiles(root, {
      "etc/tickets/tickets.env": variables,
      "etc/tickets/fullchain.pem": tls.cert,
      "etc/tickets/privkey.pem": tls.key,
    });
    return moved(/^ExecStart=\S+ (.*)/m.exec(read("deploy/tickets.service"))[1]).split(" ");
  }

  const serving = (executable, flags, env) =>
    launch(t, executable, { args: [...flags, "--host", "127.0.0.1"], env });
  const call = ({ url }, path, json) =>
    send(url, path, { json, ca: tls.cert, headers: { authorization: `Bearer ${TOKEN}` } });
  const titles = async (server) => (await call(server, "/tickets")).json.data.map(({ title }) => title);

  async function succeed(...args) {
    const { code, stdout, stderr } = await start(t, [agent, ...args]).ended;
    assert.equal(code, 0, stdout + stderr);
  }

  const flags = install();
  const backup = join(folder(t), "monday.tar.gz");
  await t.test("passes --check", () => succeed("--check", ...flags));
  const server = await serving(agent, flags);

  await t.test("asks for the token over HTTPS, except at the probes", async () => {
    const statusOf = async (path) => (await send(server.url, path, { ca: tls.cert })).status;
    assert.match(server.url, /^https:/);
    assert.deepEqual(
      await Promise.all(["/tickets", "/metrics", "/health", "/ready"].map(statusOf)),
      [401, 401, 200, 200],
    );
  });

  await t.test("counts a request in its metrics", async () => {
    assert.equal((await call(server, "/tickets", { title: "Before" })).status, 201);
    assert.match((await call(server, "/metrics")).text, /duration_seconds_count\{.*status="201".*\} 1$/m);
  });

  await t.test("logs JSON that names the trace which the collector gets", async () => {
    await succeed("backup", backup, ...flags);
    await call(server, "/tickets", { title: "Later" });
    const { code, stderr } = await server.stop();
    const lines = stderr.trim().split("\n");
    const { trace_id } = lines.map((line) => JSON.parse(line)).findLast((line) => line.trace_id);
    assert.ok(collector.requests.some(({ bytes }) => bytes.includes(Buffer.from(trace_id, "hex"))));
    assert.equal(code, 0);
  });

  await t.test("keeps its tickets through an upgrade with a migration", async (t) => {
    const next = folder(t);
    cpSync(EXAMPLE, next, { recursive: true });
    writeFiles(next, { "migrations/002_welcome.sql": "INSERT INTO tickets VALUES ('1', 'Migrated');" });
    const upgraded = await serving(await prepackage(t, next), flags);
    assert.deepEqual(await titles(upgraded), ["Before", "Later", "Migrated"]);
    await upgraded.stop();
  });

  await t.test("goes back to the backup that was made while it served", async () => {
    await succeed("restore", backup, ...flags);
    assert.deepEqual(await titles(await serving(agent, flags)), ["Before"]);
  });

  await t.test("shares its tickets among replicas on PostgreSQL", async (t) => {
    const postgres = await database(t, "postgres");
    if (!postgres) return;
    const env = { DATABASE_URL: postgres.url, KDEPS_STATE_URL: postgres.url };
    const replicas = [await serving(agent, install(), env), await serving(agent, install(), env)];
    await call(replicas[0], "/tickets", { title: "Shared" });
    assert.deepEqual(await titles(replicas[1]), ["Shared"]);
    await Promise.all(replicas.map((replica) => replica.stop()));
  });
});
