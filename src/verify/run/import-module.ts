/** A file of its own, which the build replaces in the command: a script with a code cache cannot use `import()`. */
export function importModule<Module>(url: string): Promise<Module> {
  return import(url);
}
