import { once } from "node:events";
import { existsSync } from "node:fs";
import { connect } from "node:net";
import { Command } from "commander";
import { configPath, readConfig } from "../../agent/setup/config.ts";
import { BACKENDS, keyVariableOf, ollamaAddress, problemWithBackend } from "../../models/backends.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import type { Environment, Io } from "../../platform/io.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import { agentsFolder, packagesIn } from "../../ship/registry/places.ts";

type Verdict = [level: "PASS" | "WARN" | "FAIL", message: string];

const CONNECT_MS = 2000;

export function doctorCommand(io: Io): Command {
  return new Command("doctor")
    .description("Check this machine's configuration, model server and Python")
    .addHelpText("after", "\nExample:\n  kdeps doctor")
    .action(() => doctor(io));
}

async function doctor(io: Io): Promise<void> {
  const file = configPath(io);
  const env = { ...io.env };
  let validation: Verdict = ["PASS", existsSync(file) ? "it is valid" : "there is nothing to check"];
  try {
    for (const [name, value] of Object.entries(readConfig(io)("").variables)) env[name] ||= value;
  } catch (error) {
    validation = ["FAIL", `${messageOf(error)}: see the errors above`];
  }
  const backend = env.KDEPS_DEFAULT_BACKEND?.toLowerCase() || "ollama";
  const python = ["uv", "python3", "python"].map((name) => findExecutable(name, env)).find(Boolean);
  const set = Object.keys(env).filter(
    (name) => env[name] && /^(?:KDEPS_|OLLAMA_|HF_TOKEN$)|_API_KEY$/.test(name),
  );
  const checks: Record<string, Verdict> = {
    "Config file": existsSync(file) ? ["PASS", file] : ["WARN", `there is no ${file}, so the defaults apply`],
    "Config validation": validation,
    Ollama:
      backend === "ollama" ? await checkOllama(env) : ["PASS", `skipped, since the backend is ${backend}`],
    Python: python
      ? ["PASS", python]
      : ["WARN", "neither uv nor python3 is on PATH; only the python action needs one"],
    "Backend/API key": checkBackend(backend, env),
    Agents: ["PASS", `${packagesIn(agentsFolder(env), "workflow", "agency").length} installed`],
    "Env vars": ["PASS", set.sort().join(", ") || "none is set"],
  };
  const hasFailed = Object.values(checks).some(([level]) => level === "FAIL");
  const lines = Object.entries(checks).map(
    ([name, [level, message]]) => `  [${level}] ${name}: ${message}\n`,
  );
  io.stdout(io.secrets.redact(`${lines.join("")}Overall: ${hasFailed ? "issues found" : "healthy"}\n`));
  if (hasFailed) throw new UserError("A check failed");
}

async function checkOllama(env: Environment): Promise<Verdict> {
  const url = URL.parse(
    ollamaAddress({ settings: {}, variable: (name) => env[name] }) || (BACKENDS.ollama?.origin as string),
  );
  if (!url) return ["FAIL", "OLLAMA_HOST is not an address"];
  const socket = connect({
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || (url.protocol === "https:" ? 443 : 80)),
  });
  try {
    await once(socket, "connect", { signal: AbortSignal.timeout(CONNECT_MS) });
    return ["PASS", `it listens at ${url.origin}`];
  } catch {
    return ["WARN", `nothing listens at ${url.origin}; start Ollama, or name a hosted model or a GGUF file`];
  } finally {
    socket.destroy();
  }
}

function checkBackend(backend: string, env: Environment): Verdict {
  const problem = problemWithBackend(backend);
  if (problem) return ["FAIL", problem.message];
  const variable = keyVariableOf(backend);
  if (!variable) return ["PASS", `${backend}, which needs no key`];
  return env[variable]
    ? ["PASS", `${backend}, with ${variable}=***`]
    : ["WARN", `${backend} has no key; set ${variable}`];
}
