// Small tools for the page. Text from files and people is only ever set as text.

export const $ = (id) => document.getElementById(id);
export const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const toHex = (color) => `#${color.map((value) => value.toString(16).padStart(2, "0")).join("")}`;
export const fromHex = (text) => text.match(/\w\w/g).map((digits) => parseInt(digits, 16));
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function showError(error) {
  $("error").hidden = !error;
  $("error").firstChild.textContent = error?.message ?? "";
}

export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text; // or a screen reader would say it again
}
