// The page of commands and flags, from the command line's own definitions.
import type { Argument, Command, Option } from "commander";
import { createProgram } from "../../src/cli/program.pack.ts";
import { processIo } from "../../src/platform/io.ts";
import { code, defaultCell, Page, prose } from "./page.ts";

const HEADER = ["Argument or flag", "Type", "Default", "Meaning"];

/** The page that explains a top-level command, where that is not cli.md. */
const TOPICS: Record<string, string> = {
  package: "shipping.md",
  prepackage: "shipping.md",
  bundle: "shipping.md",
  build: "containers.md",
  component: "components.md",
  registry: "components.md",
  runs: "background.md",
  backup: "backup.md",
  restore: "backup.md",
  federation: "federation.md",
  "export k8s": "kubernetes.md",
  "export iso": "iso.md",
};

/**
 * Fuller texts for arguments and flags whose line in `--help` leans on the lines around it, or leaves the default out.
 * A key without a command applies to every command.
 */
const FULLER: Record<string, string> = {
  "completion <shell>": "the shell to write the script for",
  "new <name>": "the name of the project, and of the folder to create",
  "scaffold <kind...>": "the kinds of resource to add, such as llm, sql or response",
  "exec <name>": "the name of an installed agent, as kdeps registry list shows it",
  "schema [kind]": "the kind of file to describe; by default workflow, or every kind with --output",
  "--port <number>":
    "the port on which the entry agent listens; by default KDEPS_PORT, the manifest's portNum, or else 16395",
  "--host <address>":
    "the IP address to listen on; by default KDEPS_BIND_HOST, or else the manifest's hostIp",
  "--ephemeral":
    "keep a packaged agent's files and state in a temporary folder, which is removed when it stops",
  "--arch <name>": "the image's processor architecture; by default this machine's",
  "prepackage --target <target>": "a [target](targets.md) to build for, such as linux-arm64 (repeatable)",
  "run --data-dir <directory>":
    "where a packaged agent keeps its files and state; by default KDEPS_DATA_DIR, or else ~/.kdeps/apps/<name>",
  "--hostname <name>": "the host name of the booted system",
  "build --builder <name>":
    "what builds the image. The direct builder needs no Docker; by default docker if a daemon answers, or else direct",
  "export k8s --image <reference>": "the container image that the pods run; by default <name>:<version>",
  "export k8s --output <file>": "the file to write the manifests to; by default standard output",
  "export k8s --replicas <count>": "the number of pods; by default agentSettings.replicas, or else 1",
  "export iso --output <file>": "the file to write the image to; by default <name>-<version>.iso",
  "export iso --format <name>": "the image's format. Any format but iso needs LinuxKit",
  "export iso --builder <name>":
    "what builds the image; by default linuxkit if it and Docker are installed, or else direct",
  "export iso --modules <directory>": "the folder that holds the modules of the kernel in --kernel",
  "federation key-rotate --org <name>": "the organisation whose key pair is replaced",
  "federation trust remove --host <host>": "the host to stop trusting",
  "federation trust remove --all": "stop trusting every host",
};

/** The ways in which a help text ends in its default. */
const STATED_DEFAULT = /^(.+?)(?: \(default: (.+)\)|[;,] by default,? (.+)|; ([^;]+) by default)$/;

export function flagsPage(): Page {
  const page = new Page(
    "Commands and flags",
    "Every command of `kdeps`, with its arguments and flags. `kdeps <command> --help` lists them too, with examples.",
    "A packaged agent takes the flags of [`kdeps run`](#kdeps-run), except `--dev`. Its own `--help` lists its entries, each of which is a [subcommand](cli.md) with a flag for each input.",
  );
  const program = createProgram(processIo(), "");
  page.add("## Flags of every command");
  const used = new Set<string>();
  const flags = program.createHelp().visibleOptions(program);
  page.addTable(
    HEADER,
    flags.map((flag) => rowOf(fromOption(flag), "", used)),
  );
  for (const command of subcommandsOf(program)) addCommand(page, command, [command.name()], used);
  page.compare(Object.keys(FULLER), used, "scripts/reference/flags.ts");
  return page;
}

function subcommandsOf(command: Command): Command[] {
  const visible = command.createHelp().visibleCommands(command);
  return command.commands.filter((child) => visible.includes(child));
}

/** `used` collects the keys of `FULLER` that applied. */
function addCommand(page: Page, command: Command, words: string[], used: Set<string>): void {
  const name = words.join(" ");
  if (!command.description()) page.problems.push(`kdeps ${name} has no description`);
  const topic = TOPICS[name] ?? (words.length === 1 ? "cli.md" : undefined);
  const aliases = command.aliases().map(code).join(" or ");
  page.add(
    `${words.length === 1 ? "##" : "###"} kdeps ${name}`,
    code(`kdeps ${name} ${command.usage()}`),
    [
      sentence(command.description()),
      aliases && `Also written ${aliases}.`,
      topic && `See [${topic}](${topic}).`,
    ]
      .filter(Boolean)
      .join(" "),
  );
  page.addTable(
    HEADER,
    parametersOf(command).map((parameter) => rowOf(parameter, name, used)),
  );
  const children = subcommandsOf(command);
  // These are the same commands as at the top level.
  if (name === "bundle")
    page.add(`It takes ${children.map((child) => code(child.name())).join(", ")}, as described above.`);
  else for (const child of children) addCommand(page, child, [...words, child.name()], used);
}

/** An argument or a flag, under the name that the page gives it. */
interface Parameter extends Pick<Argument, "description" | "argChoices" | "defaultValue"> {
  name: string;
  type: string;
  isRequired: boolean;
}

function fromArgument(argument: Argument): Parameter {
  const name = argument.name() + (argument.variadic ? "..." : "");
  return {
    ...argument,
    name: argument.required ? `<${name}>` : `[${name}]`,
    type: "string",
    isRequired: argument.required,
  };
}

function fromOption(option: Option): Parameter {
  const type = /[<[](.*)[>\]]/.exec(option.flags)?.[1] ?? "switch";
  return { ...option, name: option.flags, type, isRequired: option.mandatory };
}

function parametersOf(command: Command): Parameter[] {
  return [
    // The usage line and the command's own description explain an argument that has no text, as in `runs show <id>`.
    ...command.registeredArguments
      .filter(({ description, argChoices }) => description || argChoices)
      .map(fromArgument),
    ...command.options.filter(({ hidden }) => !hidden).map(fromOption),
  ];
}

function rowOf(
  { name, type, isRequired, description, argChoices, defaultValue }: Parameter,
  command: string,
  used: Set<string>,
): string[] {
  const longName = name.replace(/^-\w, /, "");
  const key = [`${command} ${longName}`, longName].find((each) => Object.hasOwn(FULLER, each));
  if (key) used.add(key);
  const text = FULLER[key ?? ""] ?? description;
  const [, meaning = text, ...stated] = STATED_DEFAULT.exec(text) ?? [];
  const fallback = defaultCell(String(stated.find(Boolean) ?? defaultValue ?? ""));
  return [
    code(name),
    argChoices?.map(code).join(", ") ?? type,
    isRequired ? "required" : fallback,
    sentence(meaning),
  ];
}

/** Help texts are fragments, without a capital or a full stop. */
function sentence(text: string): string {
  return text && prose(`${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`);
}
