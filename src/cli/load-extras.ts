/**
 * The build keeps these out of the command's script, and takes them from the library's files. So their errors are not
 * instances of the script's own classes.
 */
export function loadExtras(): Promise<typeof import('./extras.js')> {
  return import('./extras.js');
}
