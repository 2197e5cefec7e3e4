// The prompt in tmux, which shows what a person would see.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send, standIn } from "../support/http.ts";
import { KDEPS } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { eventually, folder, freePort, hasProgram, isRunning, needs, outputOf } from "../support/sandbox.ts";

const hasTmux = (t) => needs(t, hasProgram("tmux"), "tmux");
const ECHO = respond("Got {{ get('message') }}");
/** Notes the agent's process id, and the terminal's modes before and after it. */
const WRAPPER = `stty -g >before; sh -c 'echo $$ >pid; exec "$@"' sh "$@"; code=$?; stty -g >after; echo "exit $code"; read line`;

/** Opens the prompt in a window of 60 columns. */
async function openPrompt(t, files, { args = [], home: givenHome } = {}) {
  let pid = 0;
  // Registered first, so that the socket is still there.
  t.after(async () => {
    spawnSync("tmux", ["-S", socket, "kill-server"]);
    if (pid) await eventually(() => !isRunning(pid), "the agent to end with its terminal");
  });
  const [place, home] = [folder(t, { "run.sh": WRAPPER }), givenHome ?? folder(t)];
  const socket = join(place, "socket");
  const env = { PATH: process.env.PATH, HOME: home, LANG: "C.UTF-8", SERVICE_TOKEN: "a-secret-value" };
  const tmux = (...words) =>
    outputOf("tmux", ["-u", "-f", "/dev/null", "-S", socket, ...words], { cwd: place, env });
  const command = [...KDEPS, "run", folder(t, files), "--interactive", ...args];
  tmux("new-session", "-d", "-x", "60", "-y", "50", "sh", "run.sh", ...command);
  const screen = () => tmux("capture-pane", "-p", "-J").replace(/ +$/gm, "").trimEnd();
  const sees = (pattern) =>
    eventually(() => pattern.test(screen()), pattern, 15_000).catch(() => assert.match(screen(), pattern));
  const read = (name) => readFileSync(join(place, name), "utf8");
  await sees(/commands\.\n\S+$/);
  pid = Number(read("pid"));
  return {
    ...{ tmux, screen, sees, home, pid },
    press: (...keys) => tmux("send-keys", ...keys),
    async endsCleanly() {
      await sees(/\nexit 0$/);
      assert.equal(read("after"), read("before"));
    },
  };
}

test("at the prompt of a serving agent", async (t) => {
  if (!hasTmux(t)) return;
  const resources = [
    { actionId: "slow", exec: { command: "touch ~/started; sleep 30", timeout: "40s" } },
    { actionId: "noisy", ...respond("a\x1b]2;TITLE\x07\x1b[2J\x1b[31mb\r\x9b") },
    ECHO,
  ];
  const port = await freePort();
  const files = workflow(resources, { ...api(), llm: { prompt: "me> " } });
  const { press, sees, screen, tmux, home, endsCleanly } = await openPrompt(t, files, {
    args: ["--port", String(port)],
  });

  await t.test("a line can be edited", async () => {
    press("hllé", "C-a", "Right", "e", "Enter");
    await sees(/me> hellé\nGot hellé\nme>$/);
  });

  await t.test("lines that are typed ahead are answered in order", async () => {
    press("one", "Enter", "two", "Enter");
    await sees(/me> one\nGot one\nme> two\nGot two\nme>$/);
  });

  await t.test("the log goes above a line that is being typed, even a wrapped one", async () => {
    press("x".repeat(70), "Left");
    await sees(/me> x{70}$/);
    await send(`http://127.0.0.1:${port}`, "/ping", { json: { message: "" } });
    await sees(/Got two\nrequest [^\n]*path=\/ping[^\n]*\nme> x{70}$/);
    press("y", "Enter");
    await sees(/\nme> x{69}yx\nGot x{69}yx\nme>$/);
  });

  await t.test("Tab completes a command and a name", async () => {
    press("/ru", "Tab", "no", "Tab");
    await sees(/me> \/run noisy$/);
  });

  await t.test("a result's control characters have no effect", async () => {
    press("Enter");
    await sees(/a␛\]2;TITLE␇␛\[2Jb\ufffd\nme>$/);
    assert.doesNotMatch(tmux("display-message", "-p", "#{pane_title}"), /TITLE/);
    assert.match(screen(), /Got two/);
  });

  await t.test("Ctrl-C cancels the run in hand, and what was typed ahead", async () => {
    press("/run slow", "Enter", "ahead", "Enter");
    await eventually(() => existsSync(join(home, "started")));
    press("C-c");
    await sees(/slow\nerror: The run was cancelled\nme>$/);
  });

  await t.test("Ctrl-C clears a line, and ends an empty prompt", async () => {
    press("draft", "Left", "C-c", "kept", "Enter");
    await sees(/me> kept\nGot kept\nme>$/);
    press("C-c");
    await endsCleanly();
  });
});

test("history lasts, privately and without secrets", async (t) => {
  if (!hasTmux(t)) return;
  const first = await openPrompt(t, workflow(ECHO));
  first.press("remembered", "Enter", " unlisted", "Enter", "use a-secret-value", "Enter", "C-d");
  await first.endsCleanly();
  assert.equal(statSync(join(first.home, ".kdeps/prompt-history/sample.json")).mode & 0o777, 0o600);
  const second = await openPrompt(t, workflow(ECHO), { home: first.home });
  second.press("Up");
  await second.sees(/> remembered$/);

  await t.test("and SIGTERM restores the terminal", async () => {
    process.kill(second.pid, "SIGTERM");
    await second.endsCleanly();
  });
});

test("an answer appears as it comes, and only once", async (t) => {
  if (!hasTmux(t)) return;
  const { promise: seen, resolve } = Promise.withResolvers();
  const piece = (content, done) => `${JSON.stringify({ message: { role: "assistant", content }, done })}\n`;
  const { url } = await standIn(t, async (_, response) => {
    response.writeHead(200, { "content-type": "application/x-ndjson" }).write(piece("First\x1b", false));
    await seen;
    return response.end(piece("[2J second", false) + piece("", true));
  });
  const chat = {
    backend: "ollama",
    baseUrl: url,
    model: "m",
    prompt: "{{ get('message') }}",
    streamToCaller: true,
  };
  const { press, sees } = await openPrompt(t, workflow({ chat }));
  press("hi", "Enter");
  await sees(/> hi\nFirst␛$/);
  resolve();
  await sees(/> hi\nFirst␛\[2J second\n>$/);
});
