// The state of one load (its options and the problems found so far), and the steps that read a file into resources.
import { UserError } from "../../platform/errors.ts";
import { MAX_FILE_BYTES } from "../limits.ts";
import { type LoadedResource, ResourceReader } from "../read/read-resource.ts";
import { Reader } from "../read/reader.ts";
import type { Reporter } from "../reporter.ts";
import { itemsOf, type Node, nodeAt } from "../source/node.ts";
import { type ParsedYaml, parseYaml } from "../source/parse-yaml.ts";
import { needsJinja, preprocess, readText, reportTooLarge } from "../source/read-text.ts";
import { variablesRead } from "../support-files.ts";
import type { Folder } from "./folder.ts";
import type { LoadOptions } from "./load-types.ts";

const RESOURCE_FILE = /\.(?:ya?ml|j2)$/;
const UNREADABLE: ParsedYaml = { documents: [], complete: false };

/** Resources, and whether every file that may hold one could be read. */
export interface ResourceList {
  resources: LoadedResource[];
  complete: boolean;
}

/** What Jinja took from the environment. */
interface Facts {
  readsEnvironment: boolean;
  variables: Set<string>;
}

export class Loading {
  readonly options: LoadOptions;
  readonly report: Reporter;
  readonly reader: Reader;
  readonly #resources: ResourceReader;
  readonly facts: Facts;

  constructor(
    options: LoadOptions,
    report: Reporter,
    facts: Facts = { readsEnvironment: false, variables: new Set() },
  ) {
    this.options = options;
    this.report = report;
    this.reader = new Reader(report);
    this.#resources = new ResourceReader(this.reader, options.actions);
    this.facts = facts;
  }

  /** The same load with a separate reporter, whose problems the caller may show or drop. */
  apart(): Loading {
    return new Loading(this.options, this.report.apart(), this.facts);
  }

  /** Runs `open`, and reports a file or archive that cannot be read. */
  attempt<T>(name: string, open: () => T): T | undefined {
    try {
      return open();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return this.report.error(name, error.message, error.hint);
    }
  }

  documents(folder: Folder, name: string): ParsedYaml {
    const shown = folder.nameOf(name);
    const path = folder.pathOf(name);
    let file = this.attempt(shown, () =>
      folder.tree.size(path) > MAX_FILE_BYTES
        ? reportTooLarge(shown, this.report)
        : readText(folder.tree.read(path), shown, this.report),
    );
    if (file && needsJinja(file)) {
      const rendered = preprocess(file, this.options.env, this.report);
      this.facts.readsEnvironment ||= rendered?.readsEnvironment === true;
      for (const name of rendered?.readsEnvironment ? variablesRead(file.written) : [])
        this.facts.variables.add(name);
      file = rendered?.file;
    }
    return file ? parseYaml(file, this.report) : UNREADABLE;
  }

  /** Each node is a resource or a list of them. */
  resources(nodes: readonly (Node | undefined)[], complete = true): ResourceList {
    const read = nodes.flatMap(itemsOf).map((node) => this.#resources.read(node));
    return {
      resources: read.filter((each) => each !== undefined),
      complete: complete && !read.includes(undefined),
    };
  }

  /** The resources in a manifest's own file: under its `resources` key, and in the documents that follow it. */
  inlineResources({ node, rest }: { node: Node; rest: ParsedYaml }): ResourceList {
    const list = nodeAt(node, "resources");
    if (this.#resources.reportMapForList(list)) return this.resources(rest.documents, false);
    return this.resources([list, ...rest.documents], rest.complete);
  }

  /** The resources in the `resources/` folder beside a manifest. */
  resourceFiles(owner: Folder): ResourceList {
    const folder = owner.child("resources");
    const names = new Set(this.attempt(folder.nameOf(), () => folder.list()));
    const isShadowed = (name: string): boolean =>
      name.endsWith(".j2") && names.has(name.slice(0, -".j2".length));
    return joinLists(
      [...names]
        .filter((name) => RESOURCE_FILE.test(name) && !isShadowed(name) && folder.kind(name) === "file")
        .map((name) => {
          const { documents, complete } = this.documents(folder, name);
          return this.resources(documents, complete);
        }),
    );
  }
}

export function joinLists(lists: readonly ResourceList[]): ResourceList {
  return {
    resources: lists.flatMap(({ resources }) => resources),
    complete: lists.every(({ complete }) => complete),
  };
}
