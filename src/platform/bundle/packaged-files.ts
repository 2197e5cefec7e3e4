// The files of npm packages that ship unbundled, as assets: SQLite's addon, sqlite-vec, Playwright, and PDF fonts and CMaps.
import { SQLITE_ADDONS } from "./runtime.ts";
import { HOST_PLATFORM, TARGETS } from "./targets.ts";

/** `platform` is as in `linux-x64`. */
export const sqliteAddon = (platform = HOST_PLATFORM): string => `${SQLITE_ADDONS}${platform}.node`;
export const vectorLibrary = (platform = HOST_PLATFORM): string =>
  `${SQLITE_ADDONS}${platform}.${vectorFile(platform)}`;
export const PLAYWRIGHT = "files/playwright-core/";
/** The version and hash of each package that is fetched to make another target's runtime. */
export const PINS = "files/pins.json";
/** The folder of the files that the build makes from page/. */
export const PAGE_ASSETS = "files/page/";
export const FONTS = {
  regular: "files/DejaVuSans.ttf",
  bold: "files/DejaVuSans-Bold.ttf",
  mono: "files/DejaVuSansMono.ttf",
};

/** The folder of the tables that turn a Chinese, Japanese or Korean PDF's character codes into text. */
export const CMAPS = "files/cmaps/";

// What launching and driving a browser needs, without the recorder and the trace viewer.
const PLAYWRIGHT_FILES = [
  ...["package.json", "browsers.json", "index.js"],
  ...["bootstrap", "coreBundle", "package", "serverRegistry", "utilsBundle"].map((name) => `lib/${name}.js`),
];

/** A library for one platform, and the file of an npm package that it is. */
export interface NativeFile {
  asset: string;
  package: string;
  path: string;
}

function vectorFile(platform: string): string {
  if (platform.startsWith("win32")) return "vec0.dll";
  return platform.startsWith("darwin") ? "vec0.dylib" : "vec0.so";
}

/** sqlite-vec is published for the five default targets, and not for musl. */
export function nativeFiles(platform: string): NativeFile[] {
  const addon = {
    asset: sqliteAddon(platform),
    package: "better-sqlite3",
    path: `prebuilds/${platform}.node`,
  };
  if (!TARGETS.some((target) => target.platform === platform)) return [addon];
  const name = `sqlite-vec-${platform.replace("win32", "windows")}`;
  return [addon, { asset: vectorLibrary(platform), package: name, path: vectorFile(platform) }];
}

/** The CMaps that the PDF standard predefines, and the four that lead from glyph numbers to Unicode. */
function cmapNames(): string[] {
  const inBothDirections = [
    "GB-EUC GBpc-EUC GBK-EUC GBKp-EUC GBK2K UniGB-UCS2 UniGB-UTF16",
    "B5pc HKscs-B5 ETen-B5 ETenms-B5 CNS-EUC UniCNS-UCS2 UniCNS-UTF16",
    "90ms-RKSJ 90msp-RKSJ Add-RKSJ EUC Ext-RKSJ UniJIS-UCS2 UniJIS-UCS2-HW UniJIS-UTF16",
    "KSC-EUC KSCms-UHC KSCms-UHC-HW UniKS-UCS2 UniKS-UTF16",
  ].flatMap((names) => names.split(" "));
  return [
    ...inBothDirections.flatMap((name) => [`${name}-H`, `${name}-V`]),
    ...["H", "V", "83pv-RKSJ-H", "90pv-RKSJ-H", "KSCpc-EUC-H"],
    ...["GB1", "CNS1", "Japan1", "Korea1"].map((collection) => `Adobe-${collection}-UCS2`),
  ].map((name) => `${name}.bcmap`);
}

/** Each asset's name, with its path in the checkout. */
export function packagedFiles(): Record<string, string> {
  return Object.fromEntries([
    ...nativeFiles(HOST_PLATFORM).map((file) => [file.asset, `node_modules/${file.package}/${file.path}`]),
    ...Object.values(FONTS).map((name) => [name, name.replace("files", "node_modules/dejavu-fonts-ttf/ttf")]),
    ...cmapNames().map((name) => [CMAPS + name, `node_modules/pdfjs-dist/cmaps/${name}`]),
    ...PLAYWRIGHT_FILES.map((name) => [PLAYWRIGHT + name, `node_modules/playwright-core/${name}`]),
  ]);
}
