import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { call, component } from "../support/components.ts";
import { send, standIn } from "../support/http.ts";
import { DIST, failure, KDEPS, kdeps, ROOT, serve, start, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { eventually, folder, hasProgram, needs, writeFiles } from "../support/sandbox.ts";

test("--dev with a server", async (t) => {
  const flags = folder(t);
  const wait = {
    exec: {
      command: `[ -z "{{ get('wait') }}" ] || { touch ${flags}/began; until [ -e ${flags}/go ]; do sleep 0.05; done; }`,
    },
  };
  const version = (text, path) => ({
    ...workflow({ before: [wait], ...call("c", {}) }, { apiServer: { routes: [{ path }] } }),
    ...component("c", { resources: [{ actionId: "r", ...respond(text) }] }),
  });
  const root = folder(t, version("one", "/a"));
  const server = await serve(t, root, { args: ["--dev"] });
  const answers = (path, text) =>
    eventually(async () => (await send(server.url, path).catch(() => ({}))).json?.data === text, text);
  const slow = send(server.url, "/a?wait=1");
  await eventually(() => existsSync(join(flags, "began")));

  await t.test("reloads routes and components", async () => {
    writeFiles(root, version("two", "/b"));
    await answers("/b", "two");
  });

  await t.test("lets a run finish on the version that it began with", async () => {
    writeFileSync(join(flags, "go"), "");
    assert.equal((await slow).json.data, "one");
  });

  await t.test("names a mistake, and keeps the last good version", async () => {
    writeFileSync(join(root, "workflow.yaml"), "name: [");
    await eventually(() => /workflow\.yaml:1[\s\S]*last version that worked/.test(server.stderr));
    await answers("/b", "two");
  });

  await t.test("picks up the mended version", async () => {
    writeFiles(root, version("three", "/b"));
    await answers("/b", "three");
  });

  await t.test("stops with 0", async () => {
    assert.equal((await server.stop()).code, 0);
  });
});

test("--dev runs a workflow without a server again at each change", async (t) => {
  const root = folder(t, workflow(respond("one")));
  const running = start(t, [...KDEPS, "run", root, "--dev"]);
  await eventually(() => /Watching/.test(running.stderr));
  writeFiles(root, workflow(respond("two!")));
  await eventually(() => running.stdout === "one\ntwo!\n");
});

test("a workflow's own tests", async (t) => {
  const request = { method: "post", path: "/", query: { q: "a b" }, body: { n: 1 } };
  const good = {
    status: 200,
    headers: { "Content-Type": "json" },
    body: {
      contains: "a b",
      jsonPath: [
        { path: "$.data.list[1]", equals: 1 },
        { path: "$.error", exists: false },
      ],
    },
  };
  const bad = {
    status: 201,
    headers: { Nope: "x" },
    body: {
      contains: "zzz",
      equals: "",
      jsonPath: [
        { path: "$.data.list[0]", equals: "b" },
        { path: "$.data['list']", contains: "q" },
        { path: "$.gone" },
      ],
    },
  };
  const tests = [
    { name: "good", request, assert: good },
    { name: "bad", request, assert: bad },
  ];
  const cwd = folder(t, workflow(respond({ list: ["{{ get('q') }}", "{{ get('n') }}"] }), api(), { tests }));
  await succeeds(t, ["package", "."], { cwd });
  for (const path of [".", "sample-1.0.0.kdeps"]) {
    await t.test(`kdeps test ${path} names each check that fails, with its place`, async (t) => {
      const { code, stdout } = await kdeps(t, ["test", path], { cwd });
      assert.equal(code, 1);
      assert.match(
        stdout,
        /^PASS good\nFAIL bad \(workflow\.yaml:\d+\)\n(?: {2}.*\n){7}1 passed, 1 failed\n$/,
      );
      assert.match(stdout, /\$\.data\.list\[0\] is "a b", not "b"/);
    });
  }

  await t.test("--self-test reports, and goes on serving", async (t) => {
    const server = await serve(t, cwd, { args: ["--self-test"] });
    await eventually(() => /1 failed/.test(server.stdout));
    assert.equal((await send(server.url, "/health")).status, 200);
  });
});

test("kdeps test fails for a workflow with no tests", async (t) => {
  assert.match(await failure(t, ["test", folder(t, workflow(respond("x"), api()))]), /has no tests/);
});

const graph = async (t, ...args) => (await succeeds(t, ["graph", ...args])).stdout;

test("graph prints a tree", async (t) => {
  const tree = [
    "agent greeter-agent",
    "└─ reply (apiResponse)",
    "   └─ ask (agent)",
    "      └─ calls agent responder-agent",
    "         └─ greet (apiResponse)",
    "",
  ];
  assert.equal(await graph(t, join(ROOT, "examples/agency")), tree.join("\n"));
});

test("graph prints Mermaid, with a quote in an id escaped", async (t) => {
  const project = folder(t, {
    ...workflow([call("c", {}, 'a"b'), respond("x", { requires: ['a"b'] })]),
    ...component("c", {}),
  });
  const chart = [
    "flowchart TD",
    'n0(["agent sample"])',
    "n0 --> n1",
    'n1["main (apiResponse)"]',
    "n1 --> n2",
    'n2["a#34;b (component)"]',
    "n2 -. calls .-> n3",
    'n3[["component c"]]',
  ];
  assert.equal(await graph(t, project, "--format", "mermaid"), `${chart.join("\n  ")}\n`);
});

test("doctor warns of what is missing", async (t) => {
  const { url } = await standIn(t, () => ({}));
  assert.match(
    (await succeeds(t, ["doctor"], { env: { OLLAMA_HOST: url } })).stdout,
    /\[WARN\] Config file[\s\S]*\[PASS\] Ollama[\s\S]*Overall: healthy/,
  );
});

test("doctor skips Ollama for a hosted model, and masks its key", async (t) => {
  const hosted = await succeeds(t, ["doctor"], {
    home: folder(t, { ".kdeps/config.yaml": "llm: {backend: openai, openai_api_key: sk-the-key}" }),
  });
  assert.deepEqual(
    [/Ollama: skipped[\s\S]*OPENAI_API_KEY=\*\*\*/.test(hosted.stdout), /sk-the/.test(hosted.stdout)],
    [true, false],
  );
});

test("doctor fails on a broken configuration", async (t) => {
  const { url } = await standIn(t, () => ({}));
  const broken = await kdeps(t, ["doctor"], {
    home: folder(t, { ".kdeps/config.yaml": "llm: [" }),
    env: { OLLAMA_HOST: url },
  });
  assert.deepEqual(
    [broken.code, /\[FAIL\] Config validation[\s\S]*issues found/.test(broken.stdout)],
    [1, true],
  );
});

test("every command's --help has an example", async (t) => {
  const paths = [[]];
  const lacking = [];
  for (const path of paths) {
    const { stdout } = await succeeds(t, [...path, "--help"]);
    if (!/^Examples?:\n {2}.*kdeps/m.test(stdout)) lacking.push(path.join(" "));
    for (const [, name] of (stdout.match(/^Commands.*:\n(?: .*\n)+/gm) ?? [])
      .join("")
      .matchAll(/^ {2}([\w-]+)/gm))
      if (name !== "help" && path[0] !== "bundle") paths.push([...path, name]);
  }
  assert.deepEqual([lacking, paths.length > 40], [[], true]);
});

test("a mistyped command gets a suggestion", async (t) => {
  assert.match(await failure(t, ["prepakage"]), /Did you mean prepackage/);
});

const COMPLETIONS = {
  bash: 'eval "$(kdeps completion bash)"; COMP_WORDS=(kdeps new x --template sq); COMP_CWORD=4; _kdeps; echo $COMPREPLY',
  zsh: 'compdef() { :; }; compadd() { echo $2; }; eval "$(kdeps completion zsh)"; words=(kdeps new x --template sq); CURRENT=5; _kdeps',
  fish: 'kdeps completion fish | source; complete -C "kdeps new x --template sq"',
};

for (const [shell, script] of Object.entries(COMPLETIONS)) {
  test(`completion works in ${shell}`, async (t) => {
    if (!needs(t, hasProgram(shell), shell)) return;
    assert.equal(
      (await start(t, [shell, "-c", script], { env: { PATH: `${DIST}:${process.env.PATH}` } }).ended).stdout,
      "sql-agent\n",
    );
  });
}

test("PowerShell's script gets an answer to the space that it sends for an empty word", async (t) => {
  assert.match((await succeeds(t, ["completion", "powershell"])).stdout, /^Register-ArgumentCompleter/);
  assert.equal((await succeeds(t, ["__complete", "export", " "])).stdout, "iso\nk8s\nhelp\n");
});

test("completion offers a command's subcommands", async (t) => {
  assert.equal((await succeeds(t, ["__complete", "export", ""])).stdout, "iso\nk8s\nhelp\n");
});

const onTerminal = async (t, env) =>
  (await start(t, ["script", "-qec", `${KDEPS.join(" ")} run nothing`, "/dev/null"], { env }).ended).stdout;

test("an error is coloured on a terminal", async (t) => {
  assert.ok((await onTerminal(t, {})).includes("\x1b[1;31merror: "));
});

test("an error is plain with NO_COLOR, and off a terminal", async (t) => {
  for (const text of [await onTerminal(t, { NO_COLOR: "1" }), await failure(t, ["run", "nothing"])])
    assert.match(text, /^error: Cannot open nothing/);
});
