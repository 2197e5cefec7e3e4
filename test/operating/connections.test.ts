import assert from "node:assert/strict";
import { Agent } from "node:http";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

test("a connection beyond KDEPS_MAX_CONNECTIONS is closed, until another has ended", async (t) => {
  const { url } = await serve(t, folder(t, workflow(respond("hi"), api())), {
    env: { KDEPS_MAX_CONNECTIONS: "1" },
  });
  const agent = new Agent({ keepAlive: true });
  assert.equal((await send(url, "/", { agent })).status, 200);
  await assert.rejects(send(url), /ECONNRESET|socket hang up|EPIPE/);
  agent.destroy();
  assert.equal((await eventually(() => send(url).catch(() => undefined))).status, 200);
});
