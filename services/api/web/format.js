// Dates, areas and places in words. Every date is in UTC, as the maps' are.

const DAY_MS = 86_400_000;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const dayNumber = (day) => Date.parse(day) / DAY_MS;
export const dayFromNumber = (count) => new Date(count * DAY_MS).toISOString().slice(0, 10);

export const month = (day) => MONTHS[day.slice(5, 7) - 1];
export const shortDate = (day) => `${Number(day.slice(8, 10))} ${month(day)}`;
export const date = (day) => `${shortDate(day)} ${day.slice(0, 4)}`;

export function period(first, last) {
  if (first === last) return date(last);
  return `${first.slice(0, 4) === last.slice(0, 4) ? shortDate(first) : date(first)} – ${date(last)}`;
}

export const number = (value, digits = 0) =>
  value.toLocaleString("en", { maximumFractionDigits: digits }).replace("-", "−");

export const area = (km2) => `${number(km2)} km²`;
/** To three figures, which is already more than is known. */
export const people = (count) => number(Number(count.toPrecision(3)));
export const UPPER_FIGURE =
  "People are those living in the flooded area. It is an upper figure: cells are 2 km wide " +
  "and count whole.";

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function age(hours) {
  if (hours < 1) return "under an hour";
  if (hours < 48) return counted(hours, "hour");
  const days = Math.round(hours / 24);
  return days < 730 ? counted(days, "day") : `${number(days / 365.25, 1)} years`;
}

export const titled = ({ title, unit }) =>
  unit ? `${title} (${unit === "dB" ? "decibels, dB" : unit})` : title;

export const position = (lat, lon) =>
  `${Math.abs(lat).toFixed(2)}°${lat < 0 ? "S" : "N"} ` +
  `${Math.abs(lon).toFixed(2)}°${lon < 0 ? "W" : "E"}`;

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
export const sentence = (text) => capitalised(text).replace(/\.?$/, ".");
