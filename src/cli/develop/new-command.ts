// `kdeps new`, which starts a project from a template, and `kdeps scaffold`, which adds resources to one.
import { existsSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, posix, resolve } from "node:path";
import { Command, Option } from "commander";
import { isWithin } from "../../engine/file-access.ts";
import { didYouMean } from "../../language/suggest.ts";
import { assetNames, readAsset } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { withScratchBeside, writeOutput } from "../../platform/files/output-file.ts";
import { withFolder } from "../../platform/files/user-directories.ts";
import type { Io } from "../../platform/io.ts";
import { writeCatalogComponent } from "../../ship/registry/catalog.ts";
import { place } from "../../ship/registry/installed.ts";
import { hasManifest } from "../../ship/registry/places.ts";
import { findFiles, load } from "../project.ts";
import { SCHEMA_FOLDER, schemaText, writeSchemas } from "./schema-command.ts";

/** Each template, with a command that tries it: a request to its server, or a run if it has none. */
const TEMPLATES: Record<string, string> = {
  "api-service": `curl localhost:16395/api/v1/chat -d '{"q": "Why is the sky blue?"}'`,
  assistant: `curl localhost:16395/ask -d '{"prompt": "What is 17 times 23?"}'`,
  "docs-qa": `curl localhost:16395/ask -d '{"prompt": "How many days of holiday do I get?"}'`,
  "sql-agent": `curl localhost:16395/api/query -d '{"q": "tea"}'`,
  crud: `curl localhost:16395/notes -d '{"title": "Buy tea"}'`,
  cli: "kdeps run . --entry classify --input file=sample.csv",
  "webhook-worker": `kdeps run . --entry triage --input action=opened --input 'issue={"number": 1, "title": "It crashes"}' --input 'repository={"full_name": "you/demo"}'`,
  "chat-bot": "kdeps run . --input message=Hello --input chatId=1",
  agency: 'curl "localhost:16395/api/v1/greet?name=Ada"',
  component: 'curl "localhost:16395/api/v1/slug?title=Hello+World"',
};
/** The standard components that a template calls. */
const COMPONENTS: Record<string, string[]> = { "docs-qa": ["embedding"] };
const RESOURCES = ["http-client", "llm", "sql", "python", "exec", "response"];

export function newCommand(io: Io): Command {
  return new Command("new")
    .description("Start a project from a template")
    .argument("<name>", "its folder")
    .addOption(
      new Option("-t, --template <name>", "what to start from")
        .choices(Object.keys(TEMPLATES))
        .default("api-service"),
    )
    .option("--force", "delete a folder of that name first")
    .addOption(new Option("--no-prompt").hideHelp())
    .addHelpText("after", "\nExample:\n  kdeps new my-agent --template sql-agent")
    .action((folder: string, flags: { template: string; force?: boolean }) =>
      createProject(folder, flags, io),
    );
}

export function scaffoldCommand(io: Io): Command {
  return new Command("scaffold")
    .description("Add resources to a workflow")
    .argument("<kind...>", RESOURCES.join(", "))
    .option("--dir <directory>", "the workflow's folder", ".")
    .option("--force", "replace a file that exists")
    .addHelpText("after", "\nExample:\n  kdeps scaffold http-client sql")
    .action((kinds: string[], flags: { dir: string; force?: boolean }) => scaffold(kinds, flags, io));
}

async function createProject(
  folder: string,
  { template, force }: { template: string; force?: boolean },
  io: Io,
): Promise<void> {
  const target = resolve(folder);
  const name = basename(target);
  if (existsSync(target) && isWithin(realpathSync(target), process.cwd())) {
    throw new UserError(`Cannot make a project in ${folder}: that is the current folder, or holds it`, {
      hint: "Give a new name, as in: kdeps new my-agent",
    });
  }
  if (existsSync(target) && !force)
    throw new UserError(`${folder} exists already`, {
      hint: "Choose another name, or delete it with --force.",
    });
  if (!/^[\p{L}\p{N}][\p{L}\p{N}._-]*$/u.test(name))
    throw new UserError(`${JSON.stringify(name)} cannot be a project's name`, {
      hint: "Use letters, digits, dots, hyphens and underscores.",
    });

  const sample = TEMPLATES[template] as string;
  await withScratchBeside(target, async (draft) => {
    for (const source of ["templates/projects/common/", `templates/projects/${template}/`]) {
      for (const asset of assetNames(source)) {
        // npm leaves some hidden files out of a package.
        const path = asset.slice(source.length).replace(/^dot\./, ".");
        const text = readAsset(asset)
          .toString()
          .replaceAll("PROJECT_NAME", name)
          .replaceAll("SAMPLE_REQUEST", sample);
        writeFileSync(withFolder(join(draft, path)), withSchemaLine(path, text));
      }
    }
    for (const component of COMPONENTS[template] ?? []) install(component, draft, io);
    for (const kind of ["workflow", "resource", "agency", "component"] as const)
      writeFileSync(withFolder(join(draft, SCHEMA_FOLDER, `${kind}.json`)), schemaText(kind));
    rmSync(target, { recursive: true, force: true });
    renameSync(draft, target);
  });
  const steps = [
    `cd ${/^[\w./-]+$/.test(folder) ? folder : JSON.stringify(folder)}`,
    "kdeps test .",
    ...(sample.startsWith("curl") ? ["kdeps run . --dev"] : []),
    sample,
    `kdeps prepackage . --output dist/${name}`,
  ];
  io.stdout(`Created: ${folder}\n\nNext:\n${steps.map((step) => `  ${step}\n`).join("")}`);
  if (template === "assistant") io.stdout(waysToConnect(name, join(target, "dist", name)));
}

/** As `kdeps component install` does it, so that `kdeps component update` works later. */
function install(name: string, project: string, io: Io): void {
  const folder = join(project, ".component");
  writeCatalogComponent(name, folder);
  place({ name, folder, ref: name }, withFolder(join(project, "components", name)), false, io.log);
  rmSync(folder, { recursive: true });
}

/** An MCP client starts the executable from a folder of its own, so `executable` is a full path. */
function waysToConnect(name: string, executable: string): string {
  const settings = { mcpServers: { [name]: { command: executable, args: ["--mcp"] } } };
  return `
While it runs:
  Chat with it at http://localhost:16395/_ui
  Give an OpenAI client the base URL http://localhost:16395/v1 and the model "ask"
  Give an MCP client the URL http://localhost:16395/mcp

To have an MCP client start the prepackaged file itself, add this to the client's settings:
  ${JSON.stringify(settings)}
`;
}

async function scaffold(
  kinds: string[],
  { dir, force }: { dir: string; force?: boolean },
  io: Io,
): Promise<void> {
  if (!hasManifest(dir, "workflow"))
    throw new UserError(`There is no workflow in ${dir}`, {
      hint: "Name its folder with --dir, which in an agency is below agents/. To start one, run: kdeps new my-agent",
    });
  const { plan } = load(findFiles(dir, io), io, { preference: ["workflow"] });
  for (const kind of kinds.filter((each) => RESOURCES.includes(each))) {
    const path = `resources/${kind}.yaml`;
    const file = join(dir, path);
    if (existsSync(file) && !force) {
      io.log.warn(`${file} exists already, and stays. --force replaces it.`);
      continue;
    }
    const rival = plan?.agents[0]?.resources.find(
      ({ actionId, source }) => actionId === kind && source.file !== path,
    );
    if (rival) {
      io.log.warn(`${rival.source.file} has a resource "${kind}" already, so none is added`);
      continue;
    }
    if (!existsSync(join(dir, SCHEMA_FOLDER, "resource.json")))
      await writeSchemas(join(dir, SCHEMA_FOLDER), ["resource"]);
    await writeOutput(file, async (draft) =>
      writeFileSync(draft, withSchemaLine(path, readAsset(`templates/${path}`).toString())),
    );
    io.stdout(`Created: ${file}\n`);
  }
  const unknown = kinds.filter((kind) => !RESOURCES.includes(kind));
  if (unknown[0] !== undefined)
    throw new UserError(`Unknown kind of resource: ${unknown.join(", ")}`, {
      hint: didYouMean(unknown[0], RESOURCES) ?? `The kinds are ${RESOURCES.join(", ")}.`,
    });
}

function withSchemaLine(path: string, text: string): string {
  if (!path.endsWith(".yaml")) return text;
  const kind = /(?:^|\/)resources\//.test(path) ? "resource" : posix.basename(path, ".yaml");
  return `# yaml-language-server: $schema=${posix.relative(`/${posix.dirname(path)}`, `/${SCHEMA_FOLDER}`)}/${kind}.json\n${text}`;
}
