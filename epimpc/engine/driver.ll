; The loops of a rollout, the same for every model. `lowering.py` makes the stages that they call.
;
; %job points at 64-bit fields, in the order of `native.FIELDS`. Lanes are taken a tile at a time,
; so that a tile's frames stay in the first-level cache through all the days.

; Copy `rows` rows between an array and the frames, starting at frame slot `slot`. Strides count
; doubles. Lanes past the last one repeat it on the way in, and are dropped on the way out.
define internal void @copy(ptr %frames, i64 %frame, i64 %width, i64 %slot, i64 %rows, ptr %array,
                           i64 %row_stride, i64 %lane_stride, i64 %lanes, i1 %inward) #0 {
start:
  %none = icmp eq i64 %rows, 0
  %last = sub i64 %lanes, 1
  %last_one = insertelement <8 x i64> poison, i64 %last, i32 0
  %lasts = shufflevector <8 x i64> %last_one, <8 x i64> poison, <8 x i32> zeroinitializer
  %stride_one = insertelement <8 x i64> poison, i64 %lane_stride, i32 0
  %strides = shufflevector <8 x i64> %stride_one, <8 x i64> poison, <8 x i32> zeroinitializer
  %is_shared = icmp eq i64 %lane_stride, 0
  %is_adjacent = icmp eq i64 %lane_stride, 1
  %in_block = sub i64 %width, 1
  %padded_last = or i64 %last, %in_block
  br i1 %none, label %done, label %eight
eight:
  %lane = phi i64 [0, %start], [%next_lane, %eight_done]
  %lane_one = insertelement <8 x i64> poison, i64 %lane, i32 0
  %lane_all = shufflevector <8 x i64> %lane_one, <8 x i64> poison, <8 x i32> zeroinitializer
  %each = add <8 x i64> %lane_all, <i64 0, i64 1, i64 2, i64 3, i64 4, i64 5, i64 6, i64 7>
  %real = icmp sle <8 x i64> %each, %lasts
  %next_lane = add i64 %lane, 8
  %is_full = icmp sle i64 %next_lane, %lanes
  %is_dense = and i1 %is_full, %is_adjacent
  %within = and i64 %lane, %in_block
  %block_lane = sub i64 %lane, %within
  %block_start = mul i64 %block_lane, %frame
  %frame_offset = add i64 %block_start, %within
  br label %row
row:
  %r = phi i64 [0, %eight], [%next_r, %row_done]
  %frame_row = add i64 %slot, %r
  %frame_row_start = mul i64 %frame_row, %width
  %offset = add i64 %frame_offset, %frame_row_start
  %inside = getelementptr double, ptr %frames, i64 %offset
  %row_offset = mul i64 %r, %row_stride
  %row_start = getelementptr double, ptr %array, i64 %row_offset
  br i1 %inward, label %read, label %write
read:
  br i1 %is_dense, label %read_dense, label %read_spread
read_dense:
  %source = getelementptr double, ptr %row_start, i64 %lane
  %adjacent = load <8 x double>, ptr %source, align 8
  store <8 x double> %adjacent, ptr %inside, align 64
  br label %row_done
read_spread:
  br i1 %is_shared, label %read_shared, label %read_scattered
read_shared:
  %value = load double, ptr %row_start
  %value_one = insertelement <8 x double> poison, double %value, i32 0
  %values = shufflevector <8 x double> %value_one, <8 x double> poison, <8 x i32> zeroinitializer
  store <8 x double> %values, ptr %inside, align 64
  br label %row_done
read_scattered:
  %clamped = select <8 x i1> %real, <8 x i64> %each, <8 x i64> %lasts
  %offsets = mul <8 x i64> %clamped, %strides
  %sources = getelementptr double, ptr %row_start, <8 x i64> %offsets
  %given = call <8 x double> @llvm.masked.gather.v8f64.v8p0(<8 x ptr> %sources, i32 8, <8 x i1> splat (i1 true), <8 x double> poison)
  store <8 x double> %given, ptr %inside, align 64
  br label %row_done
write:
  %result = load <8 x double>, ptr %inside, align 64
  %target = getelementptr double, ptr %row_start, i64 %lane
  call void @llvm.masked.store.v8f64.p0(<8 x double> %result, ptr %target, i32 8, <8 x i1> %real)
  br label %row_done
row_done:
  %next_r = add i64 %r, 1
  %more_rows = icmp slt i64 %next_r, %rows
  br i1 %more_rows, label %row, label %eight_done
eight_done:
  %more_lanes = icmp slt i64 %next_lane, %padded_last
  br i1 %more_lanes, label %eight, label %done
done:
  ret void
}

define internal void @roll_out(ptr %job) #0 {
start:
$FIELDS
  %h_slot = add i64 %x_rows, %p_rows
  %u_slot = add i64 %h_slot, 1
  %y_slot = add i64 %u_slot, %u_rows
  %h = load double, ptr %step_size
  %t0 = sitofp i64 %first_day to double
  %y_day_stride = mul i64 %y_rows, %out_stride
  %has_trace = icmp ne i64 %trace, 0
  %daily = icmp eq i64 %trace, 2
  br label %tile
tile:
  %lane = phi i64 [%first_lane, %start], [%next_lane, %tile_done]
  %left = sub i64 %end_lane, %lane
  %is_short = icmp slt i64 %left, %tile_lanes
  %lanes = select i1 %is_short, i64 %left, i64 %tile_lanes
  %last = sub i64 %lanes, 1
  %last_block = udiv i64 %last, %width
  %blocks = add i64 %last_block, 1
  %x_offset = mul i64 %lane, %x_lane_stride
  %x_tile = getelementptr double, ptr %x, i64 %x_offset
  %p_offset = mul i64 %lane, %p_lane_stride
  %p_tile = getelementptr double, ptr %p, i64 %p_offset
  %u_offset = mul i64 %lane, %u_lane_stride
  %u_tile = getelementptr double, ptr %u, i64 %u_offset
  %y_tile = getelementptr double, ptr %y, i64 %lane
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 0, i64 %x_rows, ptr %x_tile, i64 %x_row_stride, i64 %x_lane_stride, i64 %lanes, i1 true)
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 %x_rows, i64 %p_rows, ptr %p_tile, i64 %p_row_stride, i64 %p_lane_stride, i64 %lanes, i1 true)
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 %h_slot, i64 1, ptr %step_size, i64 0, i64 0, i64 %lanes, i1 true)
  call void %per_rollout(ptr %frames, i64 %blocks, double %t0)
  br label %segment
segment:
  %s = phi i64 [0, %tile], [%next_s, %segment_done]
  %segment_t = phi double [%t0, %tile], [%t, %segment_done]
  %segment_y = phi ptr [%y_tile, %tile], [%y_now, %segment_done]
  %u_segment_offset = mul i64 %s, %u_segment_stride
  %u_now = getelementptr double, ptr %u_tile, i64 %u_segment_offset
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 %u_slot, i64 %u_rows, ptr %u_now, i64 %u_row_stride, i64 %u_lane_stride, i64 %lanes, i1 true)
  call void %per_segment(ptr %frames, i64 %blocks, double %segment_t)
  call void %enter(ptr %frames, i64 %blocks, double %segment_t)
  %length_at = getelementptr i64, ptr %lengths, i64 %s
  %length = load i64, ptr %length_at
  br label %day
day:
  %d = phi i64 [0, %segment], [%next_d, %midnight]
  %t = phi double [%segment_t, %segment], [%next_t, %midnight]
  %y_now = phi ptr [%segment_y, %segment], [%y_next, %midnight]
  %in_segment = icmp slt i64 %d, %length
  br i1 %in_segment, label %dawn, label %segment_done
dawn:
  br i1 %daily, label %record, label %steps_start
record:
  call void %report(ptr %frames, i64 %blocks, double %t)
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 %y_slot, i64 %y_rows, ptr %y_now, i64 %out_stride, i64 1, i64 %lanes, i1 false)
  %y_after = getelementptr double, ptr %y_now, i64 %y_day_stride
  br label %steps_start
steps_start:
  %y_next = phi ptr [%y_now, %dawn], [%y_after, %record]
  br label %one_step
one_step:
  %k = phi i64 [0, %steps_start], [%next_k, %one_step]
  %now = phi double [%t, %steps_start], [%later, %one_step]
  call void %step(ptr %frames, i64 %blocks, double %now)
  %later = fadd double %now, %h
  %next_k = add i64 %k, 1
  %more_steps = icmp slt i64 %next_k, %steps
  br i1 %more_steps, label %one_step, label %midnight
midnight:
  %next_t = fadd double %t, 1.0
  call void %close(ptr %frames, i64 %blocks, double %next_t)
  %next_d = add i64 %d, 1
  br label %day
segment_done:
  %next_s = add i64 %s, 1
  %more_segments = icmp slt i64 %next_s, %segments
  br i1 %more_segments, label %segment, label %finish
finish:
  br i1 %has_trace, label %record_last, label %tile_done
record_last:
  call void %report(ptr %frames, i64 %blocks, double %t)
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 %y_slot, i64 %y_rows, ptr %y_now, i64 %out_stride, i64 1, i64 %lanes, i1 false)
  br label %tile_done
tile_done:
  %end_tile = getelementptr double, ptr %x_end, i64 %lane
  call void @copy(ptr %frames, i64 %frame, i64 %width, i64 0, i64 %x_rows, ptr %end_tile, i64 %out_stride, i64 1, i64 %lanes, i1 false)
  %next_lane = add i64 %lane, %lanes
  %more_tiles = icmp slt i64 %next_lane, %end_lane
  br i1 %more_tiles, label %tile, label %done
done:
  ret void
}

define void @drive(ptr %job) #0 {
$FLUSH
  call void @roll_out(ptr %job)
$RESTORE
  ret void
}

declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)
declare <8 x double> @llvm.masked.gather.v8f64.v8p0(<8 x ptr>, i32, <8 x i1>, <8 x double>)
declare void @llvm.masked.store.v8f64.p0(<8 x double>, ptr, i32, <8 x i1>)
