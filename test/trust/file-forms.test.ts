// Files as editors and people save them. Each form must give the clean file's result.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { kdeps, serve, succeeds } from "../support/kdeps.ts";
import { api, loadFiles, respond, workflow } from "../support/project.ts";
import { folder, outputOf } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const TEXT = "café – 5 €";
const utf16 = (text) => Buffer.from(text, "utf16le");
const FORMS = {
  clean: (text) => text,
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16LE": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16BE": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 with no mark": utf16,
  "Windows-1252": (text) => Buffer.from(text.replaceAll("–", "\x96").replaceAll("€", "\x80"), "latin1"),
  CR: (text) => text.replaceAll("\n", "\r"),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "no final line break": (text) => text.trimEnd(),
};

const PROJECT = {
  "agency.yaml": `kind: Agency\nname: shop\nversion: 1.10\ndescription: ${TEXT}\n`,
  "agents/mon café/workflow.yaml": `name: a\ndescription: ${TEXT}\ntargetActionId: reply\n`,
  "agents/mon café/resources/a b.yaml": `actionId: ask\ncomponent: {name: c}\n---\nactionId: reply\nrequires: ask\napiResponse:\n  response:\n    - &text ${TEXT}\n    - *text\n${["output('ask')", "get('agency.description')", "get('workflow.description')", "get('config.identity.email')", "env('NOTE')"].map((code) => `    - "{{ ${code} }}"\n`).join("")}`,
  "agents/mon café/resources/._a b.yaml": "\0\x05\x16\x07Mac OS X",
  "agents/mon café/components/c/component.yaml": `kind: Component\nname: c\nresources:\n  - actionId: r\n    apiResponse:\n      response: "{{ env('OWN') == '${TEXT}' ? '${TEXT}' : 'wrong' }}"\n`,
  "agents/mon café/components/c/.env": `OWN=${TEXT}\n`,
  "config.yaml": `identity:\n  email: ${TEXT}\n`,
  ".env": `# note\nexport NOTE="${TEXT}"\n`,
  ".kdepsignore": "config.yaml\nnotes/é €.txt\n",
};

for (const [name, save] of Object.entries(FORMS)) {
  test(`files saved with ${name}`, async (t) => {
    const cwd = folder(t, {
      ...Object.fromEntries(Object.entries(PROJECT).map(([path, text]) => [path, save(text)])),
      "notes/é €.txt": "",
    });

    await t.test("every kind of manifest and setting is read", async (t) => {
      const ran = await succeeds(t, ["run", ".", "--env-file", ".env"], {
        cwd,
        env: { KDEPS_CONFIG_PATH: "config.yaml" },
      });
      assert.deepEqual(JSON.parse(ran.stdout), Array(7).fill(TEXT));
    });

    await t.test(".kdepsignore is read", async (t) => {
      await succeeds(t, ["package", "."], { cwd });
      assert.doesNotMatch(outputOf("tar", ["tzf", join(cwd, "shop-1.10.kagency")]), /config|\.txt|\._/);
    });

    const reader = folder(t, {
      ...workflow(respond("{{ trim(input('fileContent')) }}"), { input: { sources: "file" } }),
      "in.txt": save(`${TEXT}\n`),
    });

    await t.test("--file is read", async (t) => {
      assert.equal(
        (await succeeds(t, ["run", ".", "--file", "in.txt"], { cwd: reader })).stdout,
        `${TEXT}\n`,
      );
    });

    await t.test("standard input is read", async (t) => {
      assert.equal(
        (await succeeds(t, ["run", reader], { input: save(`{"content": "${TEXT}"}\n`) })).stdout,
        `${TEXT}\n`,
      );
    });
  });
}

test("a JSON body in each form", async (t) => {
  const { url } = await serve(t, folder(t, workflow(respond("{{ get('q') }}"), api())));
  for (const [name, save] of Object.entries(FORMS)) {
    const { json } = await send(url, "/", {
      body: save(`{\n"q": "${TEXT}"\n}\n`),
      headers: { "content-type": "application/json" },
    });
    assert.equal(json.data, TEXT, name);
  }
});

test("loose spellings give the plan of the strict ones", (t) => {
  const planOf = (route, exec) => {
    const { plan, text } = loadFiles(t, {
      "workflow.yaml": `x-usual: &usual {timeout: 5s}\nname: a\ntargetActionId: r\nsettings: {apiServer: {routes: ${route}}}\nresources: [{actionId: r, exec: ${exec}}]`,
    });
    assert.equal(text, "");
    return [plan.agents[0].settings, plan.agents[0].resources[0].action.config];
  };
  assert.deepEqual(
    planOf("{path: /a, methods: get}", "{<<: *usual, command: x}"),
    planOf("[{path: /a, methods: [GET]}]", "{timeout: 5s, command: x}"),
  );
});

test("an ambiguous file names its cause", (t) => {
  const causes = {
    "actionId: a\nexec:\n\tcommand: x": /tab/i,
    "actionId: a\nchat:\n  prompt: {{ get('q') }}": /quote/i,
    "actionId: a\nexec: {command: x}\nactionId: b\nexec: {command: y}": /---/,
    "actionId:\u00a0a\nexec: {command: x}": /no-break space/,
    "```yaml\nactionId: a\nexec: {command: x}\n```": /Markdown/,
    "ActionID: a\nexec: {command: x}": /wrong case/,
  };
  for (const [text, cause] of Object.entries(causes)) {
    const loaded = loadFiles(t, { ...workflow(respond("x")), "resources/a.yaml": text });
    assert.deepEqual([loaded.errors.length > 0, cause.test(loaded.text)], [true, true], loaded.text);
  }
});

test("macOS's ._ files in an archive are ignored", async (t) => {
  const cwd = folder(t, {
    "a.kdeps": tarOf({
      "._a": "x",
      "a/._workflow.yaml": "\0",
      "a/workflow.yaml": workflow(respond("x"))["workflow.yaml"],
      "a/resources/._r.yaml": "\0",
    }),
  });
  const { stdout, stderr } = await kdeps(t, ["run", "a.kdeps"], { cwd });
  assert.deepEqual([stdout, stderr], ["x\n", ""]);
});
