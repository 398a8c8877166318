// What this browser remembers. It can be set to refuse all storage, and then throws.

export function recall(key) {
  try {
    return localStorage.getItem(`multibreath ${key}`) ?? "";
  } catch {
    return "";
  }
}

export function remember(key, text) {
  try {
    localStorage.setItem(`multibreath ${key}`, text);
  } catch {}
}
