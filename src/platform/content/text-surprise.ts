// How little a decoded text looks like a language, in bits. Bytes that are read in the wrong encoding give rare
// characters, symbols within words, and letters that no one language has together.
import { iconv } from "./iconv.pack.ts";

/** The letters beyond ASCII of each language that a code page serves. */
const WESTERN = [
  "éèàêçôîâùûëïœ",
  "äöüßé",
  "áéíóúñü",
  "ãçéáíóõêúâàô",
  "àèéìòù",
  "åäöé",
  "æøåé",
  "áðéíóúýþæö",
  "ëéïèö",
  "àèéíòóúçï",
  "äöõüšž",
];
const CENTRAL = ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"];
const TURKISH = ["çğıöşüâİ"];
const ALPHABETS: Record<string, string[]> = {
  "UTF-8": [...WESTERN, ...CENTRAL, ...TURKISH],
  "Windows-1250": CENTRAL,
  "ISO-8859-2": CENTRAL,
  "Windows-1254": TURKISH,
};

/** The most used letters of Cyrillic, Greek, Hebrew and Arabic. */
const FREQUENT_LETTERS = /[оеаинтсрвлкмдпуіαοιετσνηυρπκμλςάέίόיוהלארתבמשנעםاليمونرتبةعدسف]/;
/** The Korean syllables that make up most of any text. Chinese that is read as Korean gives others. */
const FREQUENT_HANGUL = new Set(
  "가각간갈감갑값강같개객거건것게격결경계고공과관광교구국군권그근글금급기길김까나날남내너네녀년녕노는능니님다단달담당대더데도동되된두드들등디때또라람랑래량러런레려력련렬령로록료루류르른를름리린림립마만많말매머메며면명모목무문물미민및바박반받발방배백번법베변별보복본부북분불비사산상새색생서석선설성세소속송수순술스습시식신실심십아악안않알야약양어언업없었에여역연열영예오온와완외요용우운울움원월위유육으은을음의이인일임입있자작장재저적전점접정제조종좋주중즈지직진질집차참창책처천철청체초총최추출치카코크타태터토통트특파판팔편평포표품프피필하학한할함합항해했행향험현형호화확환활회후히",
);
/** The bytes of the few thousand Chinese characters that each standard lists first, as those in common use. */
const COMMON_HAN: Record<string, [from: number, to: number]> = {
  GBK: [0xb0a1, 0xd7f9],
  Big5: [0xa440, 0xc67e],
  Shift_JIS: [0x889f, 0x9872],
  "EUC-JP": [0xb0a1, 0xcfd3],
};

const FREQUENT = 4;
const ORDINARY = 7;
const ODD = 12;
const IMPOSSIBLE = 30;

const LATIN = /(?=\p{L})\p{sc=Latin}/u;
const LETTER = /\p{L}/u;
const EAST_ASIAN = /[\u3000-\ud7ff\uf900-\uffef]/;

export function surpriseOf(text: string, encoding: string): number {
  const latinLetters: string[] = [];
  let bits = 0;
  for (const { 0: character, index } of text.matchAll(/\P{ASCII}/gu)) {
    const [before, after] = [text.charAt(index - 1), text.charAt(index + character.length)];
    const touchesAscii = /[a-z]/i.test(before + after);
    if (/\p{Lu}/u.test(character) && /\p{Ll}/u.test(before)) bits += ORDINARY;
    if (/[\p{Cc}\p{Co}\ufffd]/u.test(character)) bits += IMPOSSIBLE;
    else if (EAST_ASIAN.test(character))
      bits += eastAsianSurprise(character, encoding) + (touchesAscii ? FREQUENT : 0);
    else if (/[ªºµ]/.test(character) || !LETTER.test(character))
      bits += symbolSurprise(character, before, after);
    else if (LATIN.test(character)) {
      latinLetters.push(character === "İ" ? character : character.toLowerCase());
      // A word of the Latin script is mostly ASCII.
      if (before > "\x7f" && !touchesAscii) bits += FREQUENT;
    } else {
      bits += FREQUENT_LETTERS.test(character.toLowerCase()) ? FREQUENT : ORDINARY;
      if (/\p{Lu}/u.test(character)) bits += 1;
      if (touchesAscii) bits += ODD;
      else if (!LETTER.test(before + after)) bits += FREQUENT;
    }
  }
  return bits + latinSurprise(latinLetters, ALPHABETS[encoding] ?? WESTERN);
}

/** The letters are judged by the language that fits them best. A few may be from others, as in a list of names. */
function latinSurprise(letters: readonly string[], alphabets: readonly string[]): number {
  const known = alphabets.join("");
  const within = (alphabet: string): number =>
    letters.reduce(
      (bits, letter) =>
        bits + (alphabet.includes(letter) ? FREQUENT : known.includes(letter) ? ORDINARY : ODD),
      0,
    );
  return Math.min(...alphabets.map(within));
}

function symbolSurprise(symbol: string, before: string, after: string): number {
  if (/[’´–—…·\xa0]/.test(symbol)) return FREQUENT + 1;
  const isInWord = LETTER.test(before) && LETTER.test(after);
  if (/[€£¥§©®™°«»‘“”„•±×½¼¾²³ªºµ¿¡№،]/.test(symbol))
    return isInWord || (/[£¥]/.test(symbol) && LETTER.test(after)) ? ODD + FREQUENT : ORDINARY - 1;
  return isInWord ? ODD + FREQUENT : ODD;
}

/** These characters take two bytes, so they may cost twice what a letter does. */
function eastAsianSurprise(character: string, encoding: string): number {
  const rare = 18;
  if (/[\u3000-\u3011\uff01-\uff5e]/.test(character)) return 8;
  if (/[\u3041-\u30ff]/.test(character)) return /JIS|JP|UTF/.test(encoding) ? ORDINARY : rare;
  // Half-width katakana, of one byte.
  if (/[\uff61-\uff9f]/.test(character)) return 8;
  if (/\p{sc=Hangul}/u.test(character)) return FREQUENT_HANGUL.has(character) ? 8 : 15;
  if (!/\p{sc=Han}/u.test(character)) return rare;
  const range = COMMON_HAN[encoding];
  if (!range) return encoding === "UTF-8" ? 11 : rare;
  const [lead = 0, trail = 0] = iconv.encode(character, encoding);
  const code = lead * 256 + trail;
  // GBK puts rare characters among the common ones, with a second byte below 0xA1.
  return code >= range[0] && code <= range[1] && (encoding !== "GBK" || trail >= 0xa1) ? 11 : rare;
}
