; exp for a whole vector; LLVM's own would call the C library once for each lane.
;
; With n the whole number nearest to x / ln 2, exp(x) = 2^n exp(r) for r = x - n ln 2. The Taylor
; series of degree 13 gives exp(r) to the last bit or so. 2^n is applied in two halves, so that
; results overflow and underflow where they should. A NaN passes through every step.
define internal $T @vector_exp($T %x) #0 {
  %is_low = fcmp olt $T %x, splat (double -750.0)
  %raised = select <$W x i1> %is_low, $T splat (double -750.0), $T %x
  %is_high = fcmp ogt $T %raised, splat (double 710.0)
  %held = select <$W x i1> %is_high, $T splat (double 710.0), $T %raised
  ; Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the low bits.
  %scaled = fmul $T %held, splat (double 1.4426950408889634)
  %shifted = fadd $T %scaled, splat (double 6755399441055744.0)
  %n = fsub $T %shifted, splat (double 6755399441055744.0)
  ; ln 2 is split so that the product with its first part is exact.
  %coarse = call $T $FMA($T %n, $T splat (double -0.6931471803691238), $T %held)
  %r = call $T $FMA($T %n, $T splat (double -1.9082149292705877e-10), $T %coarse)
  %s12 = call $T $FMA($T splat (double 1.6059043836821613e-10), $T %r, $T splat (double 2.08767569878681e-09))
  %s11 = call $T $FMA($T %s12, $T %r, $T splat (double 2.505210838544172e-08))
  %s10 = call $T $FMA($T %s11, $T %r, $T splat (double 2.755731922398589e-07))
  %s9 = call $T $FMA($T %s10, $T %r, $T splat (double 2.7557319223985893e-06))
  %s8 = call $T $FMA($T %s9, $T %r, $T splat (double 2.48015873015873e-05))
  %s7 = call $T $FMA($T %s8, $T %r, $T splat (double 0.0001984126984126984))
  %s6 = call $T $FMA($T %s7, $T %r, $T splat (double 0.001388888888888889))
  %s5 = call $T $FMA($T %s6, $T %r, $T splat (double 0.008333333333333333))
  %s4 = call $T $FMA($T %s5, $T %r, $T splat (double 0.041666666666666664))
  %s3 = call $T $FMA($T %s4, $T %r, $T splat (double 0.16666666666666666))
  %s2 = call $T $FMA($T %s3, $T %r, $T splat (double 0.5))
  %s1 = call $T $FMA($T %s2, $T %r, $T splat (double 1.0))
  %s0 = call $T $FMA($T %s1, $T %r, $T splat (double 1.0))
  %bits = bitcast $T %shifted to $I
  ; The sum of two biased exponents: n + 2 * 1023, less the bits of 1.5 * 2^52.
  %both = add $I %bits, splat (i64 -4843621399236966402)
  %first = lshr $I %both, splat (i64 1)
  %second = sub $I %both, %first
  %first_bits = shl $I %first, splat (i64 52)
  %second_bits = shl $I %second, splat (i64 52)
  %first_half = bitcast $I %first_bits to $T
  %second_half = bitcast $I %second_bits to $T
  %partly = fmul $T %s0, %first_half
  %result = fmul $T %partly, %second_half
  ret $T %result
}
declare $T $FMA($T, $T, $T)
