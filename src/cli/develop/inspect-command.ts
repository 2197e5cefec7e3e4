import { existsSync, readdirSync, renameSync, rmdirSync } from "node:fs";
import { resolve } from "node:path";
import { Command, Option } from "commander";
import { unpackArchive } from "../../archive/archive.pack.ts";
import { formatSize } from "../../archive/archive-limits.ts";
import { targetOfExecutable } from "../../archive/payload/executable-target.ts";
import { modelsIn } from "../../archive/payload/model-sections.ts";
import type { ArchiveSource } from "../../archive/payload/payload.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { hasErrors } from "../../manifest/loader.pack.ts";
import type { FileTree } from "../../plan/file-tree.ts";
import type { WorkflowPlan } from "../../plan/plan.ts";
import { DEFAULT_PORT, portOf, servesHttps } from "../../plan/ports.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { childOf } from "../../platform/files/entry-path.ts";
import { chunksOf } from "../../platform/files/file-range.ts";
import { withFolder } from "../../platform/files/user-directories.ts";
import type { Io } from "../../platform/io.ts";
import { describeFile } from "../../ship/outputs.ts";
import { describeUse, section, summarise } from "../../summary/summary.pack.ts";
import { findFiles, load, openProject, planOf } from "../project.ts";
import { maxUnpackedOption } from "../run/run-flags.ts";

const openApi = pack("doors/openapi/openapi");

interface Flags {
  json?: boolean;
  openapi?: boolean;
  extract?: string;
  maxUnpacked?: number;
}

export function inspectCommand(io: Io): Command {
  return new Command("inspect")
    .description("Show what an executable or an archive holds, without running it")
    .argument("<file>", "a packaged executable, Go kdeps's too, or an archive; with --openapi, a folder too")
    .option("--json", "print it as JSON")
    .addOption(new Option("--openapi", "print only its routes, as OpenAPI 3.1").conflicts("extract"))
    .option("--extract <directory>", "unpack its files into a new or empty folder")
    .addOption(maxUnpackedOption())
    .addHelpText(
      "after",
      "\nExamples:\n  kdeps inspect ./my-agent --json\n  kdeps inspect . --openapi > openapi.json",
    )
    .action((path: string, flags: Flags) => (flags.openapi ? printOpenApi : inspect)(path, flags, io));
}

function printOpenApi(path: string, { maxUnpacked }: Flags, io: Io): void {
  const plan = planOf(openProject(path, io, { standsAlone: true, maxUnpacked, warnings: false }));
  const agent = plan.agents.find(({ name }) => name === plan.entry) as WorkflowPlan;
  const { settings, lateSettings } = agent;
  if (!settings.apiServer)
    throw new UserError(`"${agent.name}" has no routes to describe`, {
      hint: "Give an entry a route, such as route: POST /ask.",
    });
  for (const { path: keys, source } of lateSettings) {
    if (keys[0] === "apiServer" && keys[1] === "routes")
      io.log.warn(
        `The document lacks what ${source.file}:${source.line} says of a route: it is set at start-up`,
      );
  }
  const url = `${servesHttps(settings) ? "https" : "http"}://localhost:${portOf(settings) ?? DEFAULT_PORT}`;
  io.stdout(`${stringifyJson(openApi().openApiOf(agent, { url }), { indent: 2 })}\n`);
}

function inspect(path: string, { json, extract, maxUnpacked }: Flags, io: Io): void {
  const files = findFiles(path, io, { maxUnpacked });
  const { archive, tree } = files;
  if (!archive && !files.manifest)
    throw new UserError(`Cannot inspect ${path}: it is a folder`, {
      hint: `Name an executable or an archive. If the folder holds a project, check it with: kdeps validate ${path}`,
    });
  if (!archive)
    throw new UserError(`Cannot inspect ${path}: it is neither an executable nor an archive`, {
      hint: `To check it, run: kdeps validate ${path}`,
    });
  const { kind, name, version, plan, diagnostics } = load(files, io, { standsAlone: true, maxUnpacked });
  if (hasErrors(diagnostics))
    io.log.warn(`It does not load here, so less is known. To see why, run: kdeps validate ${path}`);
  const models = modelsIn(archive).map(({ name, size }) => ({ name, size }));
  const summary =
    plan &&
    summarise(
      plan,
      models.map((model) => model.name),
    );
  const facts = {
    ...{ kind, name, version },
    target: archive.container === "executable" ? (targetOfExecutable(archive.fd)?.name ?? "unknown") : null,
    sha256: describeFile(path).sha256,
    archiveSha256: archive.sha256 ?? sha256Of(chunksOf(archive)),
    agents: summary?.agents ?? [],
    variables: summary?.variables ?? [],
    needs: summary?.needs ?? [],
    allNeeds: summary?.allNeeds ?? [],
    optionalVariables: summary?.optionalVariables ?? [],
    models,
    files: filesOf(tree, ""),
  };
  if (extract !== undefined) extractTo(extract, archive, maxUnpacked);
  if (json) {
    io.stdout(`${JSON.stringify(facts, null, 2)}\n`);
    return;
  }

  const named = {
    Kind: kind,
    Name: name,
    Version: version,
    Target: facts.target,
    "SHA-256": facts.sha256,
    "Archive SHA-256": facts.target && facts.archiveSha256,
  };
  const report = [
    ...Object.entries(named).map(([label, value]) => (value ? `${label}: ${value}\n` : "")),
    section(
      "Agents",
      facts.agents.map(
        (agent) => `${agent.name} ${agent.version}`.trim() + (agent.isEntry ? " (entry)" : ""),
      ),
    ),
    summary ? describeUse(summary) : "",
    section(
      "Models",
      models.map((model) => `${model.name} (${formatSize(model.size)})`),
    ),
    section(
      "Files",
      facts.files.map((file) => `${file.path} (${formatSize(file.size)})`),
    ),
    extract === undefined ? "" : `Extracted to: ${extract}\n`,
  ];
  // The file may be untrusted, so its text must not send control sequences to the terminal.
  io.stdout(report.join("").replace(/[^\P{Cc}\n]/gu, " "));
}

function filesOf(tree: FileTree, folder: string): { path: string; size: number }[] {
  return tree.list(folder).flatMap((name) => {
    const path = childOf(folder, name);
    return tree.kind(path) === "directory" ? filesOf(tree, path) : { path, size: tree.size(path) };
  });
}

function extractTo(directory: string, archive: ArchiveSource, maxUnpacked: number | undefined): void {
  const folder = resolve(directory);
  try {
    if (existsSync(folder) && readdirSync(folder).length > 0)
      throw new UserError(`Cannot extract to ${directory}: it is not empty`);
    const staging = withFolder(`${folder}/.kdeps-extracting`);
    unpackArchive(archive, staging, { maxUnpacked });
    for (const name of readdirSync(staging)) renameSync(`${staging}/${name}`, `${folder}/${name}`);
    rmdirSync(staging);
  } catch (error) {
    throw codeOf(error)
      ? new UserError(`Cannot extract to ${directory}: ${reasonOf(error)}`, { cause: error })
      : error;
  }
}
