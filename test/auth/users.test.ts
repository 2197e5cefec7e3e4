// A user beyond the door: in a called agent, in a project's own tests, and in what is logged or shipped.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Secrets } from "../../src/platform/log/secrets.ts";
import { refuseSecrets } from "../../src/ship/image/profile.ts";
import { withEntries } from "../entries/support.ts";
import { kdeps } from "../support/kdeps.ts";
import { agentOf, api, loadFiles, quietIo, respond, under, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { BY_SECRET, bySecret } from "./support.ts";

const WHO = { actionId: "echo", ...respond("I see {{ request.user?.sub ?? 'nobody' }}") };

test("a called agent has its caller's user, with an entry or without", async (t) => {
  for (const [callee, entry] of [
    [workflow(WHO, {}, { name: "back" }), undefined],
    [withEntries({ who: {} }, [WHO], { name: "back" }), "who"],
  ]) {
    const { ask } = agentOf(t, {
      "agency.yaml": yaml({ kind: "Agency", name: "all", targetAgentId: "sample" }),
      ...under("agents/front", workflow({ agent: { name: "back", entry } })),
      ...under("agents/back", callee),
    });
    assert.deepEqual([await ask({ user: { sub: "ada" } }), await ask()], ["I see ada", "I see nobody"]);
  }
});

test("a project's tests call as the operator, or as the user that they name", async (t) => {
  const request = { path: "/who" };
  const sees = (who) => ({ status: 200, body: { contains: `I see ${who}` } });
  const tests = [
    { name: "operator", request, assert: sees("nobody") },
    { name: "by request", user: { sub: "ada" }, request, assert: sees("ada") },
    { name: "by entry", user: { sub: "bob" }, entry: "who", assert: sees("bob") },
    {
      name: "bad token",
      request: { ...request, headers: { Authorization: "Bearer x" } },
      assert: { status: 401 },
    },
    { name: "no subject", user: { role: "x" }, request, assert: { status: 200 } },
  ];
  const settings = { apiServer: { auth: { jwt: BY_SECRET } } };
  const root = folder(t, withEntries({ who: { route: "GET /who" } }, [WHO], { settings, tests }));
  const { stdout, stderr } = await kdeps(t, ["test", root]);
  assert.match(stdout, /FAIL no subject.*\n.*needs the claim "sub".*\n4 passed, 1 failed/, stdout + stderr);
});

test("a JWT that a workflow puts into a message is masked", async () => {
  assert.equal(new Secrets().redact(`Bearer ${await bySecret()} failed`), "Bearer *** failed");
});

test("a shared secret that is written out enters no image", (t) => {
  const { plan } = loadFiles(t, workflow(WHO, api({ auth: { jwt: BY_SECRET } })));
  assert.throws(() => refuseSecrets({ plan }, quietIo(t)), /auth\.jwt\.key is a secret/);
});
