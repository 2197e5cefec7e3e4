import assert from "node:assert/strict";
import { readdirSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { EXECUTABLE, listen, ROOT, start } from "../support/kdeps.ts";
import { yaml } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";

const GREETING = '{"success":true,"data":"Hello, Alice! (from responder-agent)"}';

const NESTED = {
  "agency.yaml": yaml({
    kind: "Agency",
    metadata: { name: "greeter-agency", version: "1.0.0", targetAgentId: "greeter-agent" },
  }),
  "agents/greeter/workflow.yaml": yaml({
    metadata: { name: "greeter-agent", targetActionId: "reply" },
    settings: {
      apiServerMode: true,
      portNum: 17100,
      apiServer: { routes: [{ path: "/api/v1/greet", methods: ["GET"] }] },
    },
  }),
  "agents/greeter/resources/all.yaml": [
    yaml({
      metadata: { actionId: "ask" },
      run: { agent: { agent: "responder-agent", params: { name: "{{ get('name') }}" } } },
    }),
    yaml({
      metadata: { actionId: "reply", requires: ["ask"] },
      run: { apiResponse: { data: "{{ output('ask') }}" } },
    }),
  ].join("---\n"),
  "agents/responder/workflow.yaml": yaml({
    metadata: { name: "responder-agent", targetActionId: "greet" },
    resources: [
      {
        metadata: { actionId: "greet" },
        run: { apiResponse: { response: "Hello, {{ get('name') }}! (from responder-agent)" } },
      },
    ],
  }),
};

for (const dialect of ["flat", "nested"]) {
  test(`an agency in the ${dialect} dialect`, async (t) => {
    const cwd = folder(t);
    const source = dialect === "flat" ? join(ROOT, "examples/agency") : folder(t, NESTED);

    await t.test("is packaged into one archive", async (t) => {
      const packaged = await start(t, [EXECUTABLE, "package", source], { cwd }).ended;
      assert.deepEqual([packaged.stdout, packaged.stderr], ["Created: greeter-agency-1.0.0.kagency\n", ""]);
    });

    await t.test("is prepackaged from that archive", async (t) => {
      const built = await start(
        t,
        [EXECUTABLE, "prepackage", "greeter-agency-1.0.0.kagency", "--output", "agent"],
        { cwd },
      ).ended;
      assert.equal(built.code, 0, built.stderr);
    });

    const alone = folder(t);
    renameSync(join(cwd, "agent"), join(alone, "agent"));
    symlinkSync(join(alone, "agent"), join(cwd, "link"));
    for (const [way, program, PATH] of [
      ["by its path", "./agent", ""],
      ["through a link", join(cwd, "link"), ""],
      ["from PATH", "agent", alone],
    ]) {
      await t.test(`answers when it is started ${way}, and writes nothing`, async (t) => {
        const env = { PATH, KDEPS_PORT: String(await freePort()) };
        const server = await listen(t, [program], { cwd: program === "./agent" ? alone : cwd, env });
        assert.equal((await send(server.url, "/api/v1/greet?name=Alice")).text, GREETING);
        assert.equal((await server.stop()).code, 0);
        assert.deepEqual([readdirSync(server.home), readdirSync(alone)], [[], ["agent"]]);
      });
    }
  });
}
