// Bundles the program: one small main bundle, and a pack for each `*.pack.ts`.
import { resolve } from "node:path";
import { type BuildOptions, build, type Plugin, transformSync } from "esbuild";
import type { BuildInfo } from "../../src/platform/bundle/runtime.ts";
import { copiedStateFaults } from "./copied-state.ts";
import { filesUnder, fromRoot, ROOT, readSource } from "./paths.ts";

export interface Bundles {
  /** A function expression that takes `require`, `__filename` and `__dirname`, and in a worker thread a pack's name. */
  main: string;
  /** Every file that went in. */
  inputs: string[];
  /** By asset name. Each is a function expression that takes `exports`, `require` and `module`. */
  packs: Map<string, string>;
}

const PACK = /^src\/(.+)\.pack\.ts$/;

const LARGEST_WITH_NAMES = 450_000;

export async function bundle(info: BuildInfo): Promise<Bundles> {
  const options = {
    absWorkingDir: ROOT,
    bundle: true,
    write: false,
    platform: "node",
    format: "cjs",
    target: "node24",
    conditions: ["bundled"],
    minifySyntax: true,
    minifyWhitespace: true,
    legalComments: "none",
    logLevel: "warning",
    // A script with a code cache cannot use `import()`, so each becomes a `require`.
    supported: { "dynamic-import": false },
    define: {
      KDEPS_BUILD: JSON.stringify(info),
      "import.meta.main": "false",
      "import.meta.url": '"file:///kdeps"',
    },
  } as const satisfies BuildOptions;

  const { metafile } = await build({ ...options, entryPoints: ["src/main.ts"], metafile: true });
  const mainModules = new Set(Object.keys(metafile.inputs).filter((path) => !path.startsWith("<define:")));
  const heavy = [...mainModules].filter((path) => !path.startsWith("src/") || PACK.test(path));
  if (heavy.length > 0) throw new Error(`The main bundle imports ${heavy[0]}, which belongs in a pack`);

  const shared = new Set<string>();
  const packs = await build({
    ...options,
    entryPoints: filesUnder("src")
      .filter((path) => PACK.test(path))
      .map((path) => ({ in: path, out: path.replace(PACK, "packs/$1") })),
    outdir: ROOT,
    metafile: true,
    banner: { js: "(function(exports,require,module){" },
    footer: { js: "})" },
    plugins: [
      linkToMainAndPacks(mainModules, shared),
      inlineUnicodeData,
      sharePostgresDriver,
      shareIconv,
      shareUndici,
      shareOpenTelemetry,
      trimMammoth,
      trimImapflow,
      trimAcmeClient,
    ],
  });
  const faults = copiedStateFaults(packs.metafile, readSource);
  if (faults.length > 0) throw new Error(`State is copied into several packs:\n${faults.join("\n")}`);

  const main = await build({
    ...options,
    stdin: { contents: entryPoint(await exportsOf([...shared].sort())), resolveDir: ROOT },
    banner: { js: "(function(require,__filename,__dirname,KDEPS_THREAD_PACK){" },
    footer: { js: "})" },
  });
  const source = main.outputFiles.map((file) => file.text).join("");
  // esbuild escapes strings, but not regular expressions. One such character doubles the source's size in memory, and
  // adds half a millisecond of decoding to every start.
  const wide = /.{0,40}\P{ASCII}/u.exec(source);
  if (wide)
    throw new Error(`The main bundle must be ASCII. Write the last character of this as \\uXXXX: ${wide[0]}`);
  return {
    main: source.trimEnd(),
    inputs: Object.keys(packs.metafile.inputs),
    packs: new Map(packs.outputFiles.map((file) => [fromRoot(file.path), shortened(file.text)])),
  };
}

/** A large pack is mostly a library. In the others, names stay as they are for `--debug`. */
function shortened(source: string): string {
  if (source.length < LARGEST_WITH_NAMES) return source;
  const { code } = transformSync(`module.exports=${source}`, { minify: true });
  return `(${code.trim().slice("module.exports=".length).replace(/;$/, "")})`;
}

/** Under Node, unicode-properties reads a file beside itself, which a pack does not have. */
const inlineUnicodeData: Plugin = {
  name: "inline-unicode-data",
  setup: (plugin) =>
    plugin.onResolve({ filter: /^#binary-trie$/ }, ({ resolveDir }) => ({
      path: resolve(resolveDir, "binaryTrie.browser.js"),
    })),
};

interface SharedLibrary {
  name: string;
  /** Matches the names under which it is imported. */
  filter: RegExp;
  /** Whether this file gets it from the pack, and not as a copy of its own. */
  isSharedWith(importer: string): boolean;
  /** The source of the module that stands in for it. */
  standIn(path: string): string;
}

/** Has other files take a library from the one pack that holds it, so that it is bundled once. */
function share({ name, filter, isSharedWith, standIn }: SharedLibrary): Plugin {
  const namespace = `shared-${name}`;
  return {
    name: namespace,
    setup(plugin) {
      plugin.onResolve({ filter }, ({ path, importer }) =>
        isSharedWith(importer) ? { path, namespace } : undefined,
      );
      plugin.onLoad({ filter, namespace }, ({ path }) => ({ contents: standIn(path), resolveDir: ROOT }));
    },
  };
}

/** pg-boss imports `pg`, which the pool's pack already holds. */
const sharePostgresDriver = share({
  name: "driver",
  filter: /^pg$/,
  isSharedWith: (importer) => /[\\/]pg-boss[\\/]/.test(importer),
  standIn: () => 'export { pg as default } from "./src/databases/postgres/pool.pack.ts";',
});

/** mysql2 imports `iconv-lite`, which has a pack of its own. */
const shareIconv = share({
  name: "iconv",
  filter: /^iconv-lite$/,
  isSharedWith: (importer) => !importer.endsWith("iconv.pack.ts"),
  standIn: () => 'module.exports = require("./src/platform/content/iconv.pack.ts").iconv;',
});

/** Our HTTP client and the libraries for Discord and Slack import `undici`, which has a pack of its own. */
const shareUndici = share({
  name: "undici",
  filter: /^undici$/,
  isSharedWith: (importer) => /(?<!undici\.pack)\.ts$|[\\/]@(?:discordjs|slack)[\\/]/.test(importer),
  standIn: () => 'module.exports = require("./src/net/http/undici.pack.ts").undici;',
});

/** The SDKs for traces and for metrics import the same three packages, which have a pack of their own. */
const shareOpenTelemetry = share({
  name: "opentelemetry",
  filter: /^@opentelemetry\/(?:api|core|resources)$/,
  // The three import each other within that pack, and MCP's packages bring another version of the API.
  isSharedWith: (importer) =>
    !/opentelemetry\.pack\.ts$|@opentelemetry[\\/](?:core|resources)[\\/]|@modelcontextprotocol[\\/]/.test(
      importer,
    ),
  standIn: (path) =>
    `module.exports = require("./src/platform/opentelemetry.pack.ts").${path.split("/")[1]};`,
});

/** mammoth is handed an open zip and writes no XML, so it needs neither of its libraries for those. */
const trimMammoth: Plugin = {
  name: "trim-mammoth",
  setup(plugin) {
    const namespace = "left-out";
    plugin.onResolve({ filter: /^(?:jszip|xmlbuilder)$/ }, ({ path, importer }) =>
      /[\\/]mammoth[\\/]/.test(importer) ? { path, namespace } : undefined,
    );
    plugin.onLoad({ filter: /./, namespace }, () => ({ contents: "" }));
  },
};

/** imapflow is given a logger and no proxy. It imports libmime, which its parser requires, so one form serves both. */
const trimImapflow: Plugin = {
  name: "trim-imapflow",
  setup(plugin) {
    const namespace = "left-out";
    plugin.onResolve({ filter: /^(?:pino|socks|libmime)$/ }, ({ path, importer, resolveDir, kind }) => {
      if (kind !== "import-statement" || !/[\\/]imapflow[\\/]/.test(importer)) return undefined;
      return path === "libmime"
        ? plugin.resolve(path, { resolveDir, kind: "require-call" })
        : { path, namespace };
    });
    plugin.onLoad({ filter: /./, namespace }, () => ({ contents: "" }));
  },
};

/** acme-client sends through our own HTTP client, and uses node-forge only in an older interface. */
const trimAcmeClient: Plugin = {
  name: "trim-acme-client",
  setup(plugin) {
    const namespace = "left-out";
    plugin.onResolve({ filter: /^\.\/(?:axios|crypto\/forge)$/ }, ({ path, importer }) =>
      /[\\/]acme-client[\\/]/.test(importer) ? { path, namespace } : undefined,
    );
    plugin.onLoad({ filter: /./, namespace }, () => ({ contents: "" }));
  },
};

/** Keeps the main bundle's modules and other packs out of a pack, so that each exists once. */
function linkToMainAndPacks(mainModules: Set<string>, shared: Set<string>): Plugin {
  return {
    name: "link-to-main-and-packs",
    setup(plugin) {
      plugin.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir, kind }) => {
        if (kind === "entry-point") return undefined;
        const file = fromRoot(resolve(resolveDir, path));
        if (PACK.test(file)) return { path: file.replace(PACK, "pack:$1"), external: true };
        if (!mainModules.has(file)) return undefined;
        shared.add(file);
        return { path: `main:${file}`, external: true };
      });
    },
  };
}

/** The names that each file exports. */
async function exportsOf(files: string[]): Promise<[file: string, names: string[]][]> {
  // Packs are given an export's value, so they would not see it change, and `export *` does not show its names.
  const unfit = files.find((file) => /^export (?:let |var |\* from )/m.test(readSource(file)));
  if (unfit)
    throw new Error(`Packs import ${unfit}, so it may export only named constants, functions and classes`);
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: files,
    format: "esm",
    outdir: ROOT,
    write: false,
    metafile: true,
  });
  const names = new Map(Object.values(metafile.outputs).map((output) => [output.entryPoint, output.exports]));
  return files.map((file) => [file, names.get(file) ?? []]);
}

/** A module's exports are gathered when a pack asks. Sharing it whole would define a getter for each at every start. */
function entryPoint(shared: [file: string, names: string[]][]): string {
  const gatherers = shared.map(
    ([file, names], index) =>
      `"${file}": () => ({ ${names.map((name) => `${name}: module${index}.${name}`)} })`,
  );
  return [
    'import { loadPack, shareWithPacks } from "./src/platform/bundle/bundle-built.ts";',
    'import { main } from "./src/main.ts";',
    ...shared.map(([file], index) => `import * as module${index} from "./${file}";`),
    `shareWithPacks({ ${gatherers.join(", ")} });`,
    "if (KDEPS_THREAD_PACK) loadPack(KDEPS_THREAD_PACK).serve(); else main();",
  ].join("\n");
}
