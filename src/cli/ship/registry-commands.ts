// `component` and `registry`: two names for nearly the same commands.
import { existsSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { Registry } from "../../ship/registry/registry.pack.ts";
import { openProject } from "../project.ts";
import { refusedCommand } from "../refused-commands.ts";
import { allowSecretOption } from "./review.ts";

const registries = pack("ship/registry/registry");

type Group = "component" | "registry";

export function componentCommand(io: Io): Command {
  return commandsOf("component", "Install and manage components", io);
}

export function registryCommand(io: Io): Command {
  return commandsOf("registry", "Install and manage components and agents", io).addCommand(
    refusedCommand("submit", "Publish the archive that kdeps package makes, and install it by its URL."),
    { hidden: true },
  );
}

function commandsOf(group: Group, description: string, io: Io): Command {
  const parent = new Command(group)
    .description(description)
    .option("--registry <url>", "the registry, instead of KDEPS_REGISTRY_URL")
    .addHelpText("after", `\nExample:\n  kdeps ${group} install scraper`);
  const open = (): Registry =>
    new (registries().Registry)({
      io,
      url: parent.opts<{ registry?: string }>().registry,
      knowsAgents: group === "registry",
      load: (path, preference) => openProject(path, io, { preference, warnings: false }),
    });
  const command = (usage: string, what: string, example: string): Command =>
    parent
      .command(usage)
      .description(what)
      .addHelpText("after", `\nExample:\n  kdeps ${group} ${usage.split(" ")[0]} ${example}`.trimEnd());
  const force = "also destroy files that kdeps did not install";

  command(
    "install <ref...>",
    "Install from the catalog, a path, a URL, GitHub (owner/repo) or the registry",
    "scraper",
  )
    .alias("clone")
    .option("-g, --global", "install for every project, even from within one")
    .option("--force", force)
    .action(async (refs: string[], flags: { global?: boolean; force?: boolean }) => {
      for (const ref of refs) await open().install(ref, flags);
    });
  command("list", "List what is installed", "").action(() => open().list());
  command(group === "component" ? "remove <name>" : "uninstall <name>", "Remove what is installed", "scraper")
    .alias(group === "component" ? "uninstall" : "remove")
    .option("--force", force)
    .action((name: string, flags: { force?: boolean }) => open().remove(name, flags));
  command(group === "component" ? "show <ref>" : "info <ref>", "Print a README", "scraper")
    .alias(group === "component" ? "info" : "show")
    .action((ref: string) => open().show(ref));
  command(
    "update <path-or-name>",
    "Add a component's missing .env entries and README; or, given a name, install it again",
    "./components/scraper",
  )
    .option("--force", force)
    .action((target: string, flags: { force?: boolean }) => {
      if (existsSync(target)) return open().scaffold(target);
      if (/[\\/]|^[.~]/.test(target)) throw new UserError(`Cannot open ${target}: no such file or directory`);
      return open().reinstall(target, flags);
    });
  command("search <query>", "Search the registry", "pdf --type component")
    .addOption(new Option("--type <type>", "only this kind").choices(["component", "workflow", "agency"]))
    .option("--limit <count>", "the most results", parseCount, 10)
    .action((query: string, flags: { type?: string; limit: number }) => open().search(query, flags));
  command("verify <directory>", "Look for secrets in the files that would be published", ".")
    .addOption(allowSecretOption())
    .action((directory: string, flags: { allowSecret?: string[] }) =>
      open().verify(directory, flags.allowSecret),
    );
  return parent;
}

function parseCount(text: string): number {
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It is a whole number from 1.");
}
