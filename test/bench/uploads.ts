export async function uploads() {}
