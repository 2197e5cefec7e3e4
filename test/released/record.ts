// Has a release's executable make the files that every later build must open. Run it once for each release:
//   KDEPS_DIST=<that release's dist> node --test test/released/record.ts
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { standard } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { EXECUTABLE, launch, listen, prepackage, ROOT, serve, succeeds } from "../support/kdeps.ts";
import { folder, freePort, outputOf } from "../support/sandbox.ts";
import { ask, fixture, KEPT, urnAt } from "./keeper.ts";
import { librarian, STORED } from "./librarian.ts";

/** An executable without its runtime: the sections, the archive and the trailer. */
function payloadOf(executable) {
  const bytes = readFileSync(executable);
  const footer = bytes.length - 24 - Number(bytes.readBigUInt64BE(bytes.length - 24)) - 64;
  const index = footer - bytes.readUInt32BE(footer + 36);
  const { sections } = JSON.parse(bytes.toString("utf8", index, footer));
  return bytes.subarray(sections.reduce((start, { size }) => start - size, index));
}

const [release] = /\b[\da-f]{7}\b/.exec(outputOf(EXECUTABLE, ["--version"]));
const output = (name) => fixture(release, name);

test("records a release", async (t) => {
  mkdirSync(output(""), { recursive: true });
  const project = folder(t, standard("memory", "embedding", "federation"));
  cpSync(join(import.meta.dirname, "keeper"), project, { recursive: true });
  for (const source of [project, join(ROOT, "examples/agency")]) {
    await succeeds(t, ["package", source], { cwd: output("") });
  }
  const agent = await prepackage(t, project);
  writeFileSync(output("keeper.payload"), payloadOf(agent));

  const [home, port] = [folder(t), await freePort()];
  const publicKey = join(home, ".config/kdeps/keys/acme.key.pub");
  await succeeds(t, ["component", "install", "calendar"], { home });
  await succeeds(t, ["federation", "keygen", "--org", "acme"], { home });
  for (const host of [`http://127.0.0.1:${port}`, "https://beta.example"]) {
    await succeeds(t, ["federation", "trust", "add", "--registry", host, "--public-key", publicKey], {
      home,
    });
  }
  const server = await listen(t, [agent, "--port", String(port)], {
    home,
    env: { KDEPS_FEDERATION_URN: urnAt(port) },
  });
  assert.equal((await ask(server.url, "/write", KEPT)).status, 200, server.stderr);
  assert.equal((await ask(server.url, "/federate")).json.data?.signed, true, server.stderr);
  await server.stop();
  outputOf("tar", [
    "-czf",
    output("home.tar.gz"),
    "--exclude=cache",
    "--owner=0",
    "--group=0",
    "--numeric-owner",
    "-C",
    home,
    ".",
  ]);

  const save = {
    postgres: (url) =>
      outputOf("pg_dump", ["--no-owner", "--inserts", "--file", output("postgres.sql"), url]),
    redis: (url) => outputOf("redis-cli", ["-u", url, "--rdb", output("redis.rdb")]),
  };
  for (const kind of ["postgres", "redis"]) {
    const { url } = await database(t, kind);
    const replica = await launch(t, agent, { env: { KDEPS_STATE_URL: url } });
    assert.equal((await ask(replica.url, "/write", KEPT)).status, 200, replica.stderr);
    save[kind](url);
    await replica.stop();
  }
});

test("records a release's collections", async (t) => {
  const { project, env, store } = await librarian(t);
  const server = await serve(t, project, { env });
  for (const json of STORED)
    assert.equal(
      (await send(server.url, "/", { json: { operation: "index", ...json } })).status,
      200,
      server.stderr,
    );
  await server.stop();
  cpSync(store, output("embedding.db"));
});
