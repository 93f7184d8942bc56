;; SIMD FFT and complex multiplication for the convolver. Plain JavaScript takes several times as long.
;; After a change, run `npm run wasm`. Every pointer and size is in bytes, and convolver.js lays out the memory.
;;
;; The FFT works by polynomial factorisation. A signal of 8n frames is a polynomial modulo x^8n + 1. That modulus has
;; eight factors x^n - r. A real signal needs only four of them, and each gets one SIMD lane. Each factor is then split
;; in two by the square roots of r, down to degree one. Multiplying two such spectra gives a negacyclic convolution,
;; in which the overflow wraps round negated. The order of the bins does not matter, so there is no bit reversal.
;;
;; A spectrum is n cells of 32 bytes: four real parts, then four imaginary parts.
(module
  (memory (export "memory") 1)
  ;; Memory starts with three tables of eight vectors: from frames to a cell's real parts (at 0) and its imaginary
  ;; parts (at 128), and back (at 256). A cell for each node of the tree of factors follows, counted from 1.
  (global $ROOTS i32 (i32.const 384))

  ;; One stage of butterflies: split each factor at a level of the tree into halves of `half` bytes, or join them.
  (func $level (param $at i32) (param $size i32) (param $half i32) (param $joining i32)
    (local $end i32) (local $stop i32) (local $root i32) (local $other i32)
    (local $cos v128) (local $sin v128) (local $ar v128) (local $ai v128) (local $br v128) (local $bi v128)
    (local $real v128) (local $imaginary v128)
    (local.set $end (i32.add (local.get $at) (local.get $size)))
    (local.set $root
      (i32.add (global.get $ROOTS) (i32.shl (i32.div_u (local.get $size) (local.get $half)) (i32.const 4))))
    (loop $factors
      (local.set $cos (v128.load (local.get $root)))
      (local.set $sin (v128.load offset=16 (local.get $root)))
      (local.set $other (local.tee $stop (i32.add (local.get $at) (local.get $half))))
      (loop $cells
        (local.set $ar (v128.load (local.get $at)))
        (local.set $ai (v128.load offset=16 (local.get $at)))
        (local.set $br (v128.load (local.get $other)))
        (local.set $bi (v128.load offset=16 (local.get $other)))
        (if (local.get $joining)
          (then ;; a + b, and (a - b) / root
            (local.set $real (f32x4.sub (local.get $ar) (local.get $br)))
            (local.set $imaginary (f32x4.sub (local.get $ai) (local.get $bi)))
            (v128.store (local.get $at) (f32x4.add (local.get $ar) (local.get $br)))
            (v128.store offset=16 (local.get $at) (f32x4.add (local.get $ai) (local.get $bi)))
            (v128.store (local.get $other) (f32x4.add
              (f32x4.mul (local.get $real) (local.get $cos)) (f32x4.mul (local.get $imaginary) (local.get $sin))))
            (v128.store offset=16 (local.get $other) (f32x4.sub
              (f32x4.mul (local.get $imaginary) (local.get $cos)) (f32x4.mul (local.get $real) (local.get $sin)))))
          (else ;; a + b * root, and a - b * root
            (local.set $real (f32x4.sub
              (f32x4.mul (local.get $br) (local.get $cos)) (f32x4.mul (local.get $bi) (local.get $sin))))
            (local.set $imaginary (f32x4.add
              (f32x4.mul (local.get $br) (local.get $sin)) (f32x4.mul (local.get $bi) (local.get $cos))))
            (v128.store (local.get $at) (f32x4.add (local.get $ar) (local.get $real)))
            (v128.store offset=16 (local.get $at) (f32x4.add (local.get $ai) (local.get $imaginary)))
            (v128.store (local.get $other) (f32x4.sub (local.get $ar) (local.get $real)))
            (v128.store offset=16 (local.get $other) (f32x4.sub (local.get $ai) (local.get $imaginary)))))
        (local.set $other (i32.add (local.get $other) (i32.const 32)))
        (br_if $cells (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 32))) (local.get $stop))))
      (local.set $root (i32.add (local.get $root) (i32.const 32)))
      (br_if $factors (i32.lt_u (local.tee $at (local.get $other)) (local.get $end)))))

  ;; The forward transform. A signal and its spectrum have the same size.
  (func (export "toSpectrum") (param $signal i32) (param $spectrum i32) (param $size i32)
    (local $at i32) (local $end i32) (local $step i32) (local $from i32)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128)
    (local $e v128) (local $f v128) (local $g v128) (local $h v128)
    (local.set $end (i32.add (local.tee $at (local.get $spectrum)) (local.get $size)))
    (local.set $step (i32.shr_u (local.get $size) (i32.const 3)))
    (loop $cells
      (local.set $a (v128.load32_splat (local.tee $from (local.get $signal))))
      (local.set $b (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (local.set $c (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (local.set $d (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (local.set $e (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (local.set $f (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (local.set $g (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (local.set $h (v128.load32_splat (local.tee $from (i32.add (local.get $from) (local.get $step)))))
      (v128.store (local.get $at) (f32x4.add (f32x4.add (f32x4.add
        (f32x4.mul (v128.load (i32.const 0)) (local.get $a))
        (f32x4.mul (v128.load (i32.const 16)) (local.get $b))) (f32x4.add
        (f32x4.mul (v128.load (i32.const 32)) (local.get $c))
        (f32x4.mul (v128.load (i32.const 48)) (local.get $d)))) (f32x4.add (f32x4.add
        (f32x4.mul (v128.load (i32.const 64)) (local.get $e))
        (f32x4.mul (v128.load (i32.const 80)) (local.get $f))) (f32x4.add
        (f32x4.mul (v128.load (i32.const 96)) (local.get $g))
        (f32x4.mul (v128.load (i32.const 112)) (local.get $h))))))
      (v128.store offset=16 (local.get $at) (f32x4.add (f32x4.add (f32x4.add
        (f32x4.mul (v128.load (i32.const 128)) (local.get $a))
        (f32x4.mul (v128.load (i32.const 144)) (local.get $b))) (f32x4.add
        (f32x4.mul (v128.load (i32.const 160)) (local.get $c))
        (f32x4.mul (v128.load (i32.const 176)) (local.get $d)))) (f32x4.add (f32x4.add
        (f32x4.mul (v128.load (i32.const 192)) (local.get $e))
        (f32x4.mul (v128.load (i32.const 208)) (local.get $f))) (f32x4.add
        (f32x4.mul (v128.load (i32.const 224)) (local.get $g))
        (f32x4.mul (v128.load (i32.const 240)) (local.get $h))))))
      (local.set $signal (i32.add (local.get $signal) (i32.const 4)))
      (br_if $cells (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 32))) (local.get $end))))
    (local.set $step (local.get $size))
    (loop $levels
      (local.set $step (i32.shr_u (local.get $step) (i32.const 1)))
      (call $level (local.get $spectrum) (local.get $size) (local.get $step) (i32.const 0))
      (br_if $levels (i32.gt_u (local.get $step) (i32.const 32)))))

  ;; The inverse transform, of which overlap-save needs only the second half. The result is too large by a factor of
  ;; its number of frames. The spectrum is cleared, ready to accumulate the next block.
  (func (export "toSecondHalf") (param $spectrum i32) (param $frames i32) (param $size i32)
    (local $end i32) (local $step i32) (local $later i32) (local $four v128)
    (local.set $step (i32.const 32))
    (loop $levels
      (call $level (local.get $spectrum) (local.get $size) (local.get $step) (i32.const 1))
      (br_if $levels (i32.lt_u (local.tee $step (i32.shl (local.get $step) (i32.const 1))) (local.get $size))))
    (local.set $end (i32.add (local.get $spectrum) (local.get $size)))
    (local.set $step (i32.shr_u (local.get $size) (i32.const 3)))
    (loop $cells
      (local.set $four (f32x4.add (f32x4.add (f32x4.add
        (f32x4.mul (v128.load (i32.const 256)) (v128.load32_splat offset=0 (local.get $spectrum)))
        (f32x4.mul (v128.load (i32.const 272)) (v128.load32_splat offset=4 (local.get $spectrum)))) (f32x4.add
        (f32x4.mul (v128.load (i32.const 288)) (v128.load32_splat offset=8 (local.get $spectrum)))
        (f32x4.mul (v128.load (i32.const 304)) (v128.load32_splat offset=12 (local.get $spectrum))))) (f32x4.add (f32x4.add
        (f32x4.mul (v128.load (i32.const 320)) (v128.load32_splat offset=16 (local.get $spectrum)))
        (f32x4.mul (v128.load (i32.const 336)) (v128.load32_splat offset=20 (local.get $spectrum)))) (f32x4.add
        (f32x4.mul (v128.load (i32.const 352)) (v128.load32_splat offset=24 (local.get $spectrum)))
        (f32x4.mul (v128.load (i32.const 368)) (v128.load32_splat offset=28 (local.get $spectrum)))))))
      (v128.store (local.get $spectrum) (v128.const i64x2 0 0))
      (v128.store offset=16 (local.get $spectrum) (v128.const i64x2 0 0))
      (v128.store32_lane 0 (local.get $frames) (local.get $four))
      (v128.store32_lane 1 (local.tee $later (i32.add (local.get $frames) (local.get $step))) (local.get $four))
      (v128.store32_lane 2 (local.tee $later (i32.add (local.get $later) (local.get $step))) (local.get $four))
      (v128.store32_lane 3 (i32.add (local.get $later) (local.get $step)) (local.get $four))
      (local.set $frames (i32.add (local.get $frames) (i32.const 4)))
      (br_if $cells
        (i32.lt_u (local.tee $spectrum (i32.add (local.get $spectrum) (i32.const 32))) (local.get $end)))))

  ;; Add the product of two spectra to a third.
  (func (export "addProduct") (param $a i32) (param $b i32) (param $sum i32) (param $size i32)
    (local $end i32) (local $ar v128) (local $ai v128) (local $br v128) (local $bi v128)
    (local.set $end (i32.add (local.get $sum) (local.get $size)))
    (loop $cells
      (local.set $ar (v128.load (local.get $a)))
      (local.set $ai (v128.load offset=16 (local.get $a)))
      (local.set $br (v128.load (local.get $b)))
      (local.set $bi (v128.load offset=16 (local.get $b)))
      (v128.store (local.get $sum) (f32x4.add (v128.load (local.get $sum))
        (f32x4.sub (f32x4.mul (local.get $ar) (local.get $br)) (f32x4.mul (local.get $ai) (local.get $bi)))))
      (v128.store offset=16 (local.get $sum) (f32x4.add (v128.load offset=16 (local.get $sum))
        (f32x4.add (f32x4.mul (local.get $ar) (local.get $bi)) (f32x4.mul (local.get $ai) (local.get $br)))))
      (local.set $a (i32.add (local.get $a) (i32.const 32)))
      (local.set $b (i32.add (local.get $b) (i32.const 32)))
      (br_if $cells (i32.lt_u (local.tee $sum (i32.add (local.get $sum) (i32.const 32))) (local.get $end))))))
