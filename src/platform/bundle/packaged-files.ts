// The files of npm packages that ship unbundled, as assets: SQLite's addon, sqlite-vec, Playwright and the PDF fonts.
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

/** Each asset's name, with its path in the checkout. */
export function packagedFiles(): Record<string, string> {
  return Object.fromEntries([
    ...nativeFiles(HOST_PLATFORM).map((file) => [file.asset, `node_modules/${file.package}/${file.path}`]),
    ...Object.values(FONTS).map((name) => [name, name.replace("files", "node_modules/dejavu-fonts-ttf/ttf")]),
    ...PLAYWRIGHT_FILES.map((name) => [PLAYWRIGHT + name, `node_modules/playwright-core/${name}`]),
  ]);
}
