import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { FUNCTION_GROUPS } from "../../scripts/reference/function-table.ts";
import { functionsPage } from "../../scripts/reference/functions.ts";
import { variablesPage } from "../../scripts/reference/variables.ts";
import { standIn } from "../support/http.ts";
import { agentOf, respond, workflow } from "../support/project.ts";
import { folder, hasProgram, needs } from "../support/sandbox.ts";

/** For each group of examples that needs one, the situation that the group's introduction describes. */
const SITUATIONS = {
  "The request": () => ({
    request: {
      path: "/orders",
      query: { tag: "a" },
      headers: { "x-team": "blue" },
      body: { city: "Oslo" },
      rawBody: () => Buffer.from('{"city":"Oslo"}'),
      valuesOf: (place) => (place === "query" ? ["a", "b"] : ["blue"]),
    },
  }),
  "Uploads and files": (t) => {
    const path = `${folder(t, { upload: "Hello" })}/upload`;
    return {
      files: { "data/motto.txt": "Be kind" },
      request: { uploads: [{ field: "doc", name: "notes.txt", type: "text/plain", path }] },
    };
  },
  "The input file": () => ({ start: { inputSource: { filePath: "/tmp/notes.txt", fileContent: "Hello" } } }),
  "The run and its state": () => ({
    about: { name: "shop", description: "Sells tea" },
    env: { REGION: "eu" },
    request: { headers: { "x-session-id": "ada" } },
    start: { inputs: { size: 2 }, client: { sessionId: "ada" } },
  }),
  "Results of resources": async (t) => {
    if (!needs(t, hasProgram("python3"), "python3")) return undefined;
    const answer = {
      choices: [{ message: { role: "assistant", content: "Hi" }, finish_reason: "stop" }],
      usage: { prompt_tokens: 5, completion_tokens: 2 },
    };
    const { url } = await standIn(t, (request, response) => {
      response.writeHead(200, { "content-type": "application/json", "x-plan": "pro" });
      response.end(JSON.stringify(request.method === "GET" ? { name: "Ada" } : answer));
    });
    // An environment without pip is much quicker to make than the one that kdeps would build.
    const venv = folder(t);
    execFileSync("python3", ["-m", "venv", "--without-pip", venv]);
    return {
      env: { KDEPS_PYTHON_VENV: venv },
      earlier: [
        { actionId: "user", httpClient: { url } },
        { actionId: "ask", chat: { backend: "gguf", baseUrl: url, prompt: "Hello" } },
        { actionId: "greet", exec: { command: "printf hello" } },
        { actionId: "script", python: { script: "print('hello', end='')" } },
      ],
    };
  },
  Items: () => ({
    around: (step) => ({ items: ["a", "b", "c"], before: [`item('index') == 1 && ${step}`] }),
  }),
  Loops: () => ({
    around: (step) => ({ loop: { while: "loop.index() < 2" }, before: [step], ...respond("done") }),
  }),
  Errors: () => ({
    around: (step) => ({ before: ["fail('No such order')"], onError: { action: "continue", expr: [step] } }),
  }),
};

for (const { title, entries } of FUNCTION_GROUPS) {
  test(`the reference's examples give the results that it shows: ${title}`, async (t) => {
    const situation = SITUATIONS[title] ? await SITUATIONS[title](t) : {};
    if (!situation) return;
    const {
      earlier = [],
      around = (step) => ({ before: [step] }),
      files,
      about,
      env,
      request,
      start,
    } = situation;
    const examples = entries.map(([, , , example]) => example);
    const resources = [
      ...earlier,
      {
        actionId: "examples",
        requires: earlier.map(({ actionId }) => actionId),
        ...around(`set('results', [${examples.join(", ")}])`),
      },
      respond("{{ toBase64(json(get('results'))) }}", { requires: ["examples"] }),
    ];
    // Base64 keeps the reply from parsing results that are JSON text.
    const reply = await agentOf(t, { ...workflow(resources, {}, about), ...files }, { env }).ask(
      request,
      start,
    );
    const results = JSON.parse(Buffer.from(reply, "base64").toString());
    assert.deepEqual(
      examples.map((example, index) => [example, results[index]]),
      entries.map(([, , , example, result]) => [example, result]),
    );
  });
}

const problemsWith = (...entries) => functionsPage([{ title: "", intro: "", entries }]).problems.join("\n");

test("a function with no entry fails the reference's check", () => {
  assert.match(problemsWith(), /^upper\(\) with 1 to 1 arguments has no entry/m);
});

test("an entry with the wrong arguments, or for no function, fails the reference's check", () => {
  const problems = problemsWith(["upper(a, b?)", "", "Text.", "", ""], ["shout(a)", "", "Text.", "", ""]);
  assert.match(problems, /^upper\(\) with 1 to 2 arguments is in .*, but not in the code/m);
  assert.match(problems, /^shout\(\) .* but not in the code/m);
});

test("an entry with no description fails the reference's check", () => {
  assert.match(problemsWith(["upper(text)", "string", "", "", ""]), /^`upper\(text\)` has no description/m);
});

test("the reference's check compares its variables with those that the source reads, in both directions", () => {
  const groups = [{ title: "", intro: "", entries: [["KDEPS_GONE", "string", "", "Text."]] }];
  const source = 'f("KDEPS_NEW"); host.variable("ONE"); io.env.TWO; const { THREE: three } = io.env;';
  const problems = variablesPage(groups, source).problems.join("\n");
  for (const name of ["KDEPS_NEW", "ONE", "TWO", "THREE"])
    assert.match(problems, new RegExp(`^${name} has no entry`, "m"));
  assert.match(problems, /^KDEPS_GONE is in .*, but not in the code/m);
});
