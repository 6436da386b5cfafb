// A call center: calls arrive at random, and wait in one queue for the first free agent (an M/M/c queue).

/** Uniform numbers in (0, 1). Math.random takes no seed, so this is a 32-bit counter with MurmurHash3's mixer. */
function generator(seed) {
  const mix = (bits) => {
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  };
  let state = mix(seed);
  return () => (mix((state = (state + 0x9e3779b9) | 0)) + 0.5) / 2 ** 32;
}

/** `speed` is how many calls an agent handles a minute. Returns the mean wait in minutes. */
export function simulate({ agents, speed }, seed, { arrival_rate = 8, calls = 50000 }) {
  if (!(Number.isInteger(agents) && agents >= 1 && speed > 0)) {
    throw new RangeError("agents must be a whole number from 1, and speed must be above 0.");
  }
  const uniform = generator(seed);
  const exponential = (rate) => -Math.log(uniform()) / rate;
  const freeAt = new Array(agents).fill(0);
  const warmUp = Math.floor(calls / 10);
  let now = 0;
  let waited = 0;
  for (let call = 0; call < warmUp + calls; call++) {
    now += exponential(arrival_rate);
    const agent = freeAt.reduce((first, time, index) => (time < freeAt[first] ? index : first), 0);
    const answered = Math.max(now, freeAt[agent]);
    freeAt[agent] = answered + exponential(speed);
    if (call >= warmUp) waited += answered - now;
  }
  return { wait: waited / calls };
}
