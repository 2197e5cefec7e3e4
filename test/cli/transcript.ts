// Follows a page of the manual as its reader would, and compares what each command prints with what the page shows.
//
// - In a `console` block, a line that starts with `$ ` is a command. The lines below it are its standard output, in
//   which `…` stands for any text. A command that shows an `error:` line must fail, and its standard error counts too.
// - A command that shows "is ready" is a server. It runs until the next one starts.
// - A `yaml` block that starts with `# <path>` is saved there, and one with `# <path>, continued` is appended.
//   A path in templates/ or examples/ marks an excerpt instead, which is not saved.
import assert from "node:assert/strict";
import { appendFileSync, cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DIST, listen, ROOT, start } from "../support/kdeps.ts";
import { folder, freePort, writeFiles } from "../support/sandbox.ts";

const DEFAULT_PORT = "16395";

/** A page's fenced blocks, each as `{ language, code }`. */
export const blocksOf = (text) =>
  [...text.matchAll(/^```(\w*)\n(.*?)^```$/gms)].map(([, language, code]) => ({ language, code }));

function stepsOf({ language, code }) {
  if (language === "console")
    return code
      .split(/^\$ /m)
      .slice(1)
      .map((step) => /^(?<command>(?:.*\\\n)*.*)\n(?<shown>[\s\S]*)/.exec(step).groups);
  const file = /^# (?!templates\/|examples\/)(?<path>\S+\.yaml)(?<continued>, continued)?\n/.exec(code);
  return language === "yaml" && file ? [{ ...file.groups, code }] : [];
}

function isShown(printed, shown) {
  const parts = shown
    .trim()
    .split(/^…\n|…/m)
    .map(RegExp.escape);
  return new RegExp(`^${parts.join(".*")}$`, "s").test(printed.replaceAll("\r\n", "\n").trim());
}

/** Begins in a folder that holds a copy of examples/. Gives the `cwd` in which the page ends, and its `env` and `home`. */
export async function follow(t, page, variables = {}) {
  const port = String(await freePort());
  const PATH = `${DIST}:${process.env.PATH}`;
  const env = { PATH, KDEPS_PORT: port, KDEPS_BIND_HOST: "127.0.0.1", ...variables };
  const shell = { cwd: folder(t), home: folder(t), env };
  cpSync(join(ROOT, "examples"), join(shell.cwd, "examples"), { recursive: true });
  let server = null;

  async function outcomeOf(command, shown) {
    if (/is ready$/m.test(shown)) {
      await server?.stop();
      server = await listen(t, ["sh", "-c", `exec env ${command}`], shell);
      return { isRight: isShown(server.stderr, `${shown.trim()}…`), stderr: server.stderr };
    }
    const { code, stdout, stderr } = await start(t, ["sh", "-c", command], shell).ended;
    const isRight = /^error: /m.test(shown)
      ? code === 1 && isShown(stdout + stderr, shown)
      : code === 0 && isShown(stdout, shown);
    return { isRight, code, stdout, stderr };
  }

  const steps = blocksOf(readFileSync(join(ROOT, page), "utf8")).flatMap(stepsOf);
  assert.ok(steps.length > 0, `${page} has no commands`);
  const surprises = [];
  try {
    for (const { path, continued, code, command, shown } of steps) {
      if (continued) appendFileSync(join(shell.cwd, path), code);
      else if (path) writeFiles(shell.cwd, { [path]: code });
      else if (command.startsWith("cd ")) shell.cwd = join(shell.cwd, command.slice(3));
      else {
        const { isRight, ...printed } = await outcomeOf(command.replaceAll(DEFAULT_PORT, port), shown);
        if (!isRight) surprises.push({ command, shown, ...printed });
      }
    }
  } finally {
    await server?.stop();
  }
  assert.deepEqual(surprises, []);
  return shell;
}
