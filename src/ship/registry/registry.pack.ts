// The work of the `component` and `registry` commands.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { sliceCodePoints } from "../../language/values/code-points.ts";
import type { LoadResult } from "../../manifest/load/load-types.ts";
import { describeComponent, scaffoldSupportFiles } from "../../manifest/support-files.ts";
import type { FileTree } from "../../plan/file-tree.ts";
import type { ManifestKind } from "../../plan/manifest-names.ts";
import { decodeText } from "../../platform/content/decode-text.ts";
import { UserError } from "../../platform/errors.ts";
import { temporaryFolder } from "../../platform/files/temporary-folder.pack.ts";
import type { Io } from "../../platform/io.ts";
import { catalogName } from "./catalog.ts";
import { place, remove, sourceOf } from "./installed.ts";
import {
  agentsFolder,
  globalComponents,
  hasManifest,
  isInProject,
  packageName,
  packagesIn,
} from "./places.ts";
import { BRANCHES, githubUrl, parseRepository, Remote } from "./remote.ts";
import { type Fetched, Sources } from "./sources.ts";
import { verifyFolder } from "./verify.ts";

export interface RegistryOptions {
  io: Io;
  url: string | undefined;
  /** False for the `component` commands, which leave installed agents alone. */
  knowsAgents: boolean;
  /** Prints a package's errors, and throws if it has any. */
  load(path: string, preference: readonly ManifestKind[]): LoadResult & { tree: FileTree };
}

type Loaded = ReturnType<RegistryOptions["load"]>;

const ANY_KIND = ["component", "agency", "workflow"] as const;
const BUILT_IN = ["exec", "httpClient", "llm", "python", "sql"];
const DESCRIPTION_WIDTH = 40;

export class Registry {
  readonly #options: RegistryOptions;
  readonly #io: Io;
  readonly #remote: Remote;

  constructor(options: RegistryOptions) {
    this.#options = options;
    this.#io = options.io;
    this.#remote = new Remote(options.url, options.io);
  }

  install(ref: string, { global = false, force = false }): Promise<void> {
    return this.#withPackage(ref, (fetched, loaded) => {
      const { env } = this.#io;
      const name = packageName(loaded.name);
      const besideProject = loaded.kind === "agency" ? "agencies" : "agents";
      const forAgents = fetched.from === "github" && !global ? resolve(besideProject) : agentsFolder(env);
      const destination = join(
        loaded.kind !== "component"
          ? forAgents
          : isInProject() && !global
            ? resolve("components")
            : globalComponents(env),
        name,
      );
      if (loaded.kind !== "component" && existsSync(destination) && !force) {
        throw new UserError(`"${name}" is installed already, in ${destination}`, {
          hint: `To install it again, run: kdeps registry update ${name}`,
        });
      }
      this.#place("Installed", fetched, loaded, destination, force);
    });
  }

  reinstall(ref: string, { force = false }): Promise<void> {
    const [name = "", version] = ref.split("@");
    const destination = this.#installedPath(name);
    if (destination.endsWith(".komponent"))
      throw new UserError(`${destination} is an archive, which cannot be updated in place`, {
        hint: "Remove it, and install it again.",
      });
    return this.#withPackage(version ? ref : sourceOf(destination) || name, (fetched, loaded) => {
      if (loaded.name !== name && !name.endsWith(`-${loaded.name}`) && catalogName(name) !== loaded.name) {
        throw new UserError(`What was fetched is "${loaded.name}", not "${name}", so nothing is changed`);
      }
      this.#place("Updated", fetched, loaded, destination, force);
    });
  }

  list(): void {
    const { env } = this.#io;
    const namesIn = (folder: string, ...kinds: ManifestKind[]): string[] => [
      ...new Set(packagesIn(folder, ...kinds).map(({ name }) => name)),
    ];
    const { knowsAgents } = this.#options;
    const sections = Object.entries({
      "Internal components (built-in)": knowsAgents ? [] : BUILT_IN,
      "Global components": namesIn(globalComponents(env), "component"),
      "Local components (./components/)": namesIn("components", "component"),
      "Installed agents (~/.kdeps/agents/)": knowsAgents
        ? namesIn(agentsFolder(env), "workflow", "agency")
        : [],
      "Local agents (./agents/)": knowsAgents ? namesIn("agents", "workflow", "agency") : [],
    }).filter(([, names]) => names.length > 0);
    const text = sections
      .map(([heading, names]) => `${heading}:\n${names.map((name) => `  ${name}\n`).join("")}`)
      .join("\n");
    this.#io.stdout(text || "Nothing is installed.\n");
  }

  remove(name: string, { force = false }): void {
    const path = this.#installedPath(name);
    remove(path, force, () => {
      const { component } = this.#options.load(path, ANY_KIND);
      return component && describeComponent(component);
    });
    this.#io.stdout(`Removed ${name} from ${path}\n`);
  }

  async show(ref: string): Promise<void> {
    const text = await this.#readme(ref);
    if (text === undefined)
      throw new UserError(
        `Cannot find "${ref}": it is not installed, and no README for it is in the catalog, the registry or GitHub`,
      );
    // It may be a stranger's text, and must not drive the terminal.
    this.#io.stdout(
      `${text
        .replaceAll("\r\n", "\n")
        .replace(/[^\P{Cc}\n\t]/gu, " ")
        .trimEnd()}\n`,
    );
  }

  /** Adds the missing support files of each component at a path. */
  scaffold(path: string): void {
    const foldersIn = (folder: string, kind: ManifestKind): string[] =>
      packagesIn(folder, kind)
        .map((each) => each.path)
        .filter((each) => hasManifest(each, kind));
    const isProject = hasManifest(path, "workflow", "agency");
    const owners = [
      path,
      ...(hasManifest(path, "agency") ? foldersIn(join(path, "agents"), "workflow") : []),
    ];
    const folders = hasManifest(path, "component")
      ? [path]
      : isProject
        ? owners.flatMap((owner) => foldersIn(join(owner, "components"), "component"))
        : foldersIn(path, "component");
    if (folders.length === 0 && !isProject)
      throw new UserError(`${path} is not a component, an agent, an agency or a folder of components`);
    if (folders.length === 0) this.#io.stdout(`${path}: no components\n`);
    for (const folder of folders) {
      const { component, name } = this.#options.load(folder, ["component"]);
      const changes = component ? scaffoldSupportFiles(component, resolve(folder), { mergesEnv: true }) : [];
      const width = Math.max(...changes.map((change) => change.path.length));
      this.#io.stdout(
        changes.map((each) => `${each.path.padEnd(width)}  ${each.change}\n`).join("") ||
          `${name}: up to date\n`,
      );
    }
  }

  async search(q: string, { type, limit }: { type?: string; limit: number }): Promise<void> {
    const found = await this.#remote.search({ q, ...(type && { type }), limit: String(limit) });
    if (found.length === 0) return this.#io.stdout(`No packages found for query: ${q}\n`);
    const shorten = (text: string): string =>
      [...text].length > DESCRIPTION_WIDTH ? `${sliceCodePoints(text, 0, DESCRIPTION_WIDTH - 3)}...` : text;
    const rows = [
      ["Name", "Type", "Description", "Author", "Version"],
      ...found.map((each) =>
        [each.name, each.type, shorten(each.description ?? ""), each.authorName, each.latestVersion].map(
          (cell) => (cell ?? "").replace(/\p{Cc}/gu, " "),
        ),
      ),
    ];
    const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
    this.#io.stdout(
      rows
        .map(
          (row) =>
            `${row
              .map((cell, column) => cell.padEnd(widthOf(column)))
              .join("  ")
              .trimEnd()}\n`,
        )
        .join(""),
    );
  }

  async verify(directory: string, allowed?: readonly string[]): Promise<void> {
    const remarks = await verifyFolder(directory, allowed);
    for (const { level, place, message } of remarks) this.#io.stdout(`[${level}] ${place}: ${message}\n`);
    if (remarks.some(({ level }) => level === "ERROR"))
      throw new UserError(`${directory} has what may be a secret written into its files`, {
        hint: "Remove it, or allow its file with --allow-secret.",
      });
    this.#io.stdout("No secrets found.\n");
  }

  async #withPackage<T>(ref: string, use: (fetched: Fetched, loaded: Loaded) => T): Promise<T> {
    const scratch = temporaryFolder();
    try {
      const fetched = await new Sources(scratch.path, this.#remote, this.#io).fetch(
        ref,
        !this.#options.knowsAgents,
      );
      if (!hasManifest(fetched.folder, ...ANY_KIND))
        throw new UserError(`${ref} has no component.yaml, workflow.yaml or agency.yaml`);
      const loaded = this.#options.load(fetched.folder, ANY_KIND);
      if (fetched.from === "catalog" && loaded.component)
        writeFileSync(join(fetched.folder, "README.md"), describeComponent(loaded.component));
      return use(fetched, loaded);
    } finally {
      scratch.remove();
    }
  }

  #place(
    done: string,
    { folder, ref }: Fetched,
    { name, version }: Loaded,
    destination: string,
    force: boolean,
  ): void {
    place({ name, folder, ref }, destination, force, this.#io.log);
    this.#io.stdout(`${done} ${`${name} ${version}`.trim()} in ${destination}\n`);
  }

  #installedPath(name: string): string {
    const found = this.#findInstalled(
      name,
      this.#options.knowsAgents ? [agentsFolder(this.#io.env)] : [],
      [],
    );
    if (found) return found;
    throw new UserError(`"${name}" is not installed`, {
      hint: existsSync(join(agentsFolder(this.#io.env), name))
        ? `An agent of that name is. Use "kdeps registry" for it, as in: kdeps registry uninstall ${name}`
        : `To see what is, run: kdeps ${this.#options.knowsAgents ? "registry" : "component"} list`,
    });
  }

  /** Among the components, with folders of agents before and after them. */
  #findInstalled(written: string, before: string[], after: string[]): string | undefined {
    const names = [packageName(written), catalogName(written)];
    const agentsIn = (folder: string) => packagesIn(folder, "workflow", "agency");
    const components = [resolve("components"), globalComponents(this.#io.env)].flatMap((folder) =>
      packagesIn(folder, "component"),
    );
    return [...before.flatMap(agentsIn), ...components, ...after.flatMap(agentsIn)].find(({ name }) =>
      names.includes(name),
    )?.path;
  }

  async #readme(ref: string): Promise<string | undefined> {
    const { env } = this.#io;
    const repository = parseRepository(ref);
    if (repository) {
      const urls = BRANCHES.map((branch) =>
        githubUrl(
          "raw.githubusercontent.com",
          [repository.slug, branch, repository.subdirectory, "README.md"].filter(Boolean).join("/"),
          env,
        ),
      );
      return (
        (await this.#remote.fetcher.text({ url: urls[0] as string })) ??
        this.#remote.fetcher.text({ url: urls[1] as string })
      );
    }
    const path = this.#findInstalled(ref, [], ["agents", "agencies", agentsFolder(env)]);
    if (path && existsSync(join(path, "README.md"))) return decodeText(readFileSync(join(path, "README.md")));
    if (path) return readmeOf(this.#options.load(path, ANY_KIND));
    if (catalogName(ref)) return this.#withPackage(ref, (_, loaded) => readmeOf(loaded));
    const detail = await this.#remote.detail(ref);
    if (!detail) return undefined;
    const { name, type, latestVersion, description, authorName, license, homepage, readme } = detail;
    const facts = Object.entries({
      Name: name,
      Type: type,
      Version: latestVersion,
      Description: description,
      Author: authorName,
      License: license,
      Homepage: homepage,
    });
    return `${facts.map(([label, value]) => (value ? `${label}: ${value}\n` : "")).join("")}\n${readme ?? ""}`;
  }
}

function readmeOf({ tree, component, plan, name }: Loaded): string {
  if (tree.kind("README.md") === "file") return decodeText(tree.read("README.md"));
  return component ? describeComponent(component) : `# ${name}\n\n${plan?.description ?? ""}`;
}
