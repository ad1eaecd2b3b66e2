;; The SIMD form of SignKernel in sign-kernel.ts. `npm run generate` assembles it into sign-kernel-wasm.json.
;; Memory: the floats from byte 0, with zeros up to a multiple of 32; words from 262144; magnitudes from 270336.
;; packTernary has its codes from 270336, and its ranges from 286720.
(module
  (memory (export "memory") 6)

  (func (export "packSignBits") (param $wordCount i32)
    (local $at i32) (local $out i32)
    (loop $words
      (i32.store16 offset=262144 (local.get $out)
        (i8x16.bitmask
          ;; Saturating narrowing keeps each sign.
          (i8x16.narrow_i16x8_s
            (i16x8.narrow_i32x4_s (v128.load (local.get $at)) (v128.load offset=16 (local.get $at)))
            (i16x8.narrow_i32x4_s (v128.load offset=32 (local.get $at)) (v128.load offset=48 (local.get $at))))))
      (local.set $at (i32.add (local.get $at) (i32.const 64)))
      (local.set $out (i32.add (local.get $out) (i32.const 2)))
      (br_if $words (i32.lt_u (local.get $out) (i32.shl (local.get $wordCount) (i32.const 2))))))

  ;; Adding 0 turns -0 into 0 and leaves every other sign. Returns 0 if a float is NaN.
  (func (export "clearNegativeZeros") (param $count i32) (result i32)
    (local $at i32) (local $floats v128) (local $nan v128)
    (loop $floats
      (local.set $floats (v128.load (local.get $at)))
      (local.set $nan (v128.or (local.get $nan) (f32x4.ne (local.get $floats) (local.get $floats))))
      (v128.store (local.get $at) (f32x4.add (local.get $floats) (v128.const i32x4 0 0 0 0)))
      (local.set $at (i32.add (local.get $at) (i32.const 16)))
      (br_if $floats (i32.lt_u (local.get $at) (i32.shl (local.get $count) (i32.const 2)))))
    (i32.eqz (v128.any_true (local.get $nan))))

  (func $hasMagnitude (param $from i32) (param $to i32) (param $magnitude i32) (result i32)
    (local $at i32) (local $end i32) (local $wanted v128) (local $wide v128) (local $narrow i32)
    (local.set $at (i32.shl (local.get $from) (i32.const 2)))
    (local.set $end (i32.shl (local.get $to) (i32.const 2)))
    (local.set $wanted (i32x4.splat (local.get $magnitude)))
    (block $done
      (loop $eights
        (br_if $done (i32.gt_u (i32.add (local.get $at) (i32.const 32)) (local.get $end)))
        (local.set $wide
          (v128.or (local.get $wide)
            (v128.or
              (v128.xor (v128.load (local.get $at)) (local.get $wanted))
              (v128.xor (v128.load offset=16 (local.get $at)) (local.get $wanted)))))
        (local.set $at (i32.add (local.get $at) (i32.const 32)))
        (br $eights)))
    (block $done
      (loop $ones
        (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
        (local.set $narrow (i32.or (local.get $narrow) (i32.xor (i32.load (local.get $at)) (local.get $magnitude))))
        (local.set $at (i32.add (local.get $at) (i32.const 4)))
        (br $ones)))
    ;; Shifting drops the signs.
    (i32.eqz
      (i32.or
        (v128.any_true (i32x4.shl (local.get $wide) (i32.const 1)))
        (i32.shl (local.get $narrow) (i32.const 1)))))

  (func (export "matchMagnitudes")
    (param $count i32) (param $end i32) (param $run i32) (param $channel i32) (param $channels i32) (result i32)
    (local $from i32) (local $slot i32)
    (loop $runs
      (local.set $slot (i32.shl (local.get $channel) (i32.const 2)))
      (if (i32.lt_s (i32.load offset=270336 (local.get $slot)) (i32.const 0))
        (then
          (i32.store offset=270336 (local.get $slot)
            (i32.and (i32.load (i32.shl (local.get $from) (i32.const 2))) (i32.const 0x7fffffff)))))
      (if (i32.gt_u (local.get $end) (local.get $count)) (then (local.set $end (local.get $count))))
      (if (i32.eqz (call $hasMagnitude (local.get $from) (local.get $end) (i32.load offset=270336 (local.get $slot))))
        (then (return (i32.const 0))))
      (local.set $channel (i32.add (local.get $channel) (i32.const 1)))
      (if (i32.eq (local.get $channel) (local.get $channels)) (then (local.set $channel (i32.const 0))))
      (local.set $from (local.get $end))
      (local.set $end (i32.add (local.get $end) (local.get $run)))
      (br_if $runs (i32.lt_u (local.get $from) (local.get $count))))
    (i32.const 1))

  ;; The largest of four lanes, in each of them.
  (func $largest (param $lanes v128) (result v128)
    (local.set $lanes
      (i32x4.max_s (local.get $lanes)
        (i8x16.shuffle 8 9 10 11 12 13 14 15 0 1 2 3 4 5 6 7 (local.get $lanes) (local.get $lanes))))
    (i32x4.max_s (local.get $lanes)
      (i8x16.shuffle 4 5 6 7 0 1 2 3 12 13 14 15 8 9 10 11 (local.get $lanes) (local.get $lanes))))

  ;; As plainTernaryCodes in ternary-codes.ts, for blocks of a multiple of 16 floats.
  (func (export "packTernary") (param $count i32) (param $size i32)
    (local $from i32) (local $to i32) (local $at i32) (local $range i32)
    (local $mask v128) (local $largest v128) (local $half v128) (local $least v128) (local $nearZero v128)
    (local $a v128) (local $b v128) (local $magnitudeA v128) (local $magnitudeB v128) (local $smallA v128) (local $smallB v128)
    (local.set $mask (i32x4.splat (i32.const 0x7fffffff)))
    (loop $blocks
      (local.set $to (i32.add (local.get $from) (i32.shl (local.get $size) (i32.const 2))))
      (local.set $largest (v128.const i32x4 0 0 0 0))
      (local.set $at (local.get $from))
      (loop $eights
        (local.set $largest
          (i32x4.max_s (local.get $largest)
            (i32x4.max_s
              (v128.and (v128.load (local.get $at)) (local.get $mask))
              (v128.and (v128.load offset=16 (local.get $at)) (local.get $mask)))))
        (local.set $at (i32.add (local.get $at) (i32.const 32)))
        (br_if $eights (i32.lt_u (local.get $at) (local.get $to))))
      (local.set $largest (call $largest (local.get $largest)))
      (local.set $half
        (i32x4.max_s
          (i32x4.shr_u (i32x4.add (local.get $largest) (i32x4.splat (i32.const 1))) (i32.const 1))
          (i32x4.sub (local.get $largest) (i32x4.splat (i32.const 0x800000)))))
      (local.set $least (local.get $largest))
      (local.set $nearZero (v128.const i32x4 0 0 0 0))
      (loop $eights
        (local.set $a (v128.load (local.get $from)))
        (local.set $b (v128.load offset=16 (local.get $from)))
        (local.set $magnitudeA (v128.and (local.get $a) (local.get $mask)))
        (local.set $magnitudeB (v128.and (local.get $b) (local.get $mask)))
        (local.set $smallA (i32x4.gt_s (local.get $half) (local.get $magnitudeA)))
        (local.set $smallB (i32x4.gt_s (local.get $half) (local.get $magnitudeB)))
        (local.set $least
          (i32x4.min_u (local.get $least)
            (i32x4.min_u
              (v128.or (local.get $magnitudeA) (local.get $smallA))
              (v128.or (local.get $magnitudeB) (local.get $smallB)))))
        (local.set $nearZero
          (i32x4.max_s (local.get $nearZero)
            (i32x4.max_s
              (v128.and (local.get $magnitudeA) (local.get $smallA))
              (v128.and (local.get $magnitudeB) (local.get $smallB)))))
        ;; The high bytes of the signs and of the flags, in turns.
        (i32.store16 offset=270336 (i32.shr_u (local.get $from) (i32.const 4))
          (i8x16.bitmask
            (i8x16.shuffle 1 17 3 19 5 21 7 23 9 25 11 27 13 29 15 31
              (i16x8.narrow_i32x4_s (local.get $a) (local.get $b))
              (i16x8.narrow_i32x4_s (local.get $smallA) (local.get $smallB)))))
        (local.set $from (i32.add (local.get $from) (i32.const 32)))
        (br_if $eights (i32.lt_u (local.get $from) (local.get $to))))
      (i32.store offset=286720 (local.get $range) (i32x4.extract_lane 0 (local.get $largest)))
      (i32.store offset=286724 (local.get $range)
        (i32.sub (i32.const 0) (i32x4.extract_lane 0 (call $largest (i32x4.neg (local.get $least))))))
      (i32.store offset=286728 (local.get $range) (i32x4.extract_lane 0 (call $largest (local.get $nearZero))))
      (local.set $range (i32.add (local.get $range) (i32.const 12)))
      (br_if $blocks (i32.lt_u (local.get $from) (i32.shl (local.get $count) (i32.const 2)))))))
