import { type Command, InvalidArgumentError, Option } from "commander";
import type { RunOptions } from "../../agent/run-options.ts";
import { parseSize } from "../../archive/archive-limits.ts";
import { readEnvFile } from "../../platform/content/env-file.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";

const UNSUPPORTED = ["--memory", "--write-tests"];
const CHECKS = ["selfTest", "selfTestOnly", "healthCheck"];

/** Adds the flags that `kdeps run` and a packaged agent share. */
export function withRunFlags(command: Command): Command {
  command
    .option("-p, --port <number>", "the entry agent's port, instead of the manifest's", parsePort)
    .option("--host <address>", "the address to listen on")
    .option("--entry-only", "start only the server of an agency's entry agent")
    .addOption(envFileOption())
    .addOption(
      new Option("--entry <name>", "run this entry once, and start no server").conflicts([...CHECKS, "file"]),
    )
    .option(
      "--input <key=value>",
      "an input of the entry, or of a workflow that runs once (repeatable)",
      addInput,
    )
    .addOption(
      new Option(
        "--detach",
        "store a background entry's run and print its id, without waiting for it",
      ).conflicts([...CHECKS, "check", "dev"]),
    )
    .addOption(
      new Option(
        "--mcp",
        "serve the tools over MCP on standard input and output, and open no port",
      ).conflicts([...CHECKS, "check", "dev", "entry", "input", "file", "port", "host"]),
    )
    .addOption(
      new Option("--interactive", "talk to the agent at a prompt, while any server runs beside it").conflicts(
        [...CHECKS, "check", "dev", "entry", "input", "file", "detach", "mcp"],
      ),
    )
    .option("--file <path>", "the input of a workflow with the file source")
    .option("--data-dir <directory>", "where a packaged agent keeps its files and state")
    .addOption(new Option("--ephemeral", "keep them in a temporary folder instead").conflicts("dataDir"))
    .addOption(maxUnpackedOption())
    .addOption(new Option("--dev", "reload when a file of the project changes").conflicts(CHECKS))
    .option("--self-test", "run the manifest's tests, and go on serving")
    .option("--self-test-only", "run the manifest's tests, and exit 0 or 1")
    .option("--health-check", "ask a running instance whether it is well, and exit 0 or 1")
    .addOption(
      new Option(
        "--check",
        "try what the agent needs from this machine, change nothing, and exit 0 or 1",
      ).conflicts([...CHECKS, "dev", "entry", "input", "file"]),
    )
    .option("--events", "print execution events on stderr, as JSON lines");
  for (const flags of UNSUPPORTED) refuseFlag(command, flags, "is not supported");
  return command;
}

/** Adds the flags by which a command finds the data of an agent that it does not start. */
export function withHomeFlags(command: Command): Command {
  return command
    .option("--data-dir <directory>", "where the packaged agent keeps its files and state")
    .addOption(envFileOption())
    .addOption(maxUnpackedOption());
}

/** What a command that works on an agent's data needs to know, since both `kdeps` and a packaged agent have it. */
export interface CommandSite {
  /** What the user types before the command's name. */
  program: string;
  /** Whether `--project` names the agent. A packaged agent's commands work on the agent itself. */
  takesProject: boolean;
  /** Flags that were read before the command's name. */
  earlier?: RunOptions;
}

export function refuseFlag(command: Command, flags: string, why: string): void {
  const option = new Option(flags).hideHelp();
  command.addOption(option).on(`option:${option.name()}`, () => {
    throw new UserError(`The flag ${option.long} ${why}`);
  });
}

/** The parsed flags. It also adds the variables of `--env-file` to `io.env`. */
export function takeRunOptions(command: Command, io: Io): RunOptions {
  const options = command.optsWithGlobals<RunOptions>();
  if (options.envFile !== undefined) {
    for (const [name, value] of readEnvFile(options.envFile, io.log)) {
      io.env[name] ??= value;
      // Libraries read proxy, certificate and time zone settings from the process itself.
      process.env[name] ??= value;
    }
    io.secrets.addVariables(io.env);
    io.reloadLog();
  }
  return options;
}

function parsePort(text: string): number {
  const port = /^\d+$/.test(text) ? Number(text) : 0;
  if (port < 1 || port > 65535) throw new InvalidArgumentError("A port is a number from 1 to 65535.");
  return port;
}

function addInput(text: string, inputs = new Map<string, string[]>()): Map<string, string[]> {
  const split = text.indexOf("=");
  if (split < 1) throw new InvalidArgumentError("Write it as name=Alice.");
  const name = text.slice(0, split);
  return inputs.set(name, repeated(text.slice(split + 1), inputs.get(name)));
}

export function envFileOption(): Option {
  return new Option("--env-file <file>", "add the variables of this file that are not set already");
}

export function maxUnpackedOption(): Option {
  const description = "the most that an archive may unpack to (default: 16GiB)";
  return new Option("--max-unpacked <size>", description).argParser(parseSize);
}

/** Collects the values of a flag that may be repeated. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
