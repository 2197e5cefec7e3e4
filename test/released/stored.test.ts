// What a release stored opens whole in today's build. record.ts made the files.
import assert from "node:assert/strict";
import { appendFileSync, copyFileSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { EXECUTABLE, launch, listen, prepackage, serve, succeeds } from "../support/kdeps.ts";
import { folder, freePort, outputOf } from "../support/sandbox.ts";
import { ask, fixture, KEPT, TEXT, urnAt } from "./keeper.ts";

async function assertWhole(server) {
  const { text, json } = await ask(server.url, "/read");
  assert.ok(text.includes(`"memory":${KEPT},"session":${KEPT}`), text + server.stderr);
  const { memory: _memory, session: _session, ...others } = json.data;
  assert.deepEqual(others, {
    sql: TEXT,
    embeddingAction: [TEXT],
    memoryComponent: TEXT,
    embeddingComponent: [TEXT],
    written: TEXT,
    shipped: "Shipped with the agent\n",
    signed: false,
  });
}

for (const release of ["ecd4da1"]) {
  const ARCHIVE = fixture(release, "keeper-1.0.0.kdeps");

  const oldHome = (t) => {
    const home = folder(t);
    outputOf("tar", ["-xzf", fixture(release, "home.tar.gz"), "--no-same-owner", "-C", home]);
    return home;
  };

  /** Today's runtime with the release's payload, and so with its stored plan. */
  const withOldPayload = (t) => {
    const agent = join(folder(t), "agent");
    copyFileSync(EXECUTABLE, agent);
    appendFileSync(agent, readFileSync(fixture(release, "keeper.payload")));
    return agent;
  };

  test(`${release}: its payload starts on its home, with every store`, async (t) => {
    await assertWhole(await launch(t, withOldPayload(t), { home: oldHome(t) }));
  });

  test(`${release}: its payload is prepackaged anew, and upgrades its home`, async (t) => {
    await assertWhole(await launch(t, await prepackage(t, withOldPayload(t)), { home: oldHome(t) }));
  });

  test(`${release}: its payload is inspected`, async (t) => {
    assert.match((await succeeds(t, ["inspect", withOldPayload(t)])).stdout, /keeper.*\/write/s);
  });

  test(`${release}: its archive runs on its home`, async (t) => {
    await assertWhole(await serve(t, ARCHIVE, { home: oldHome(t) }));
  });

  test(`${release}: its agency answers`, async (t) => {
    const { url } = await serve(t, fixture(release, "greeter-agency-1.0.0.kagency"));
    assert.equal((await send(url, "/api/v1/greet?name=Ada")).json.data, "Hello, Ada! (from responder-agent)");
  });

  test(`${release}: its installed component is listed`, async (t) => {
    assert.match((await succeeds(t, ["component", "list"], { home: oldHome(t) })).stdout, /calendar/);
  });

  test(`${release}: its keys sign a call, and its trusted hosts are kept`, async (t) => {
    const [home, port] = [oldHome(t), await freePort()];
    const trust = (...args) => succeeds(t, ["federation", "trust", ...args], { home });
    await trust(
      "add",
      "--registry",
      `http://127.0.0.1:${port}`,
      "--public-key",
      join(home, ".config/kdeps/keys/acme.key.pub"),
    );
    assert.match((await trust("list")).stdout, /beta\.example/);
    const env = { KDEPS_FEDERATION_URN: urnAt(port) };
    const { url } = await listen(t, [withOldPayload(t), "--port", String(port)], { home, env });
    assert.equal((await ask(url, "/federate")).json.data.signed, true);
  });

  test(`${release}: its state in PostgreSQL is read`, async (t) => {
    const server = await database(t, "postgres");
    if (!server) return;
    outputOf("psql", ["--set=ON_ERROR_STOP=1", "--file", fixture(release, "postgres.sql"), server.url]);
    await assertWhole(
      await serve(t, ARCHIVE, { home: homeWithoutState(oldHome(t)), env: { KDEPS_STATE_URL: server.url } }),
    );
  });

  test(`${release}: its state in Redis is read`, async (t) => {
    const server = await database(t, "redis");
    if (!server) return;
    const [, data] = outputOf("redis-cli", ["-u", server.url, "config", "get", "dir"]).split("\n");
    copyFileSync(fixture(release, "redis.rdb"), join(data, "dump.rdb"));
    await server.restart();
    await assertWhole(
      await serve(t, ARCHIVE, { home: homeWithoutState(oldHome(t)), env: { KDEPS_STATE_URL: server.url } }),
    );
  });
}

/** So that memory and sessions can come only from the server. */
function homeWithoutState(home) {
  rmSync(join(home, ".kdeps/apps/keeper/sessions.db"));
  outputOf("sqlite3", [join(home, ".kdeps/apps/keeper/memory.db"), "DELETE FROM kdeps_memory"]);
  return home;
}
