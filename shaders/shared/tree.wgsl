// Reduces (x · y, x · x, max |y|) over a workgroup, pairwise, so that errors grow as log n.

var<workgroup> tree: array<vec3<Real>, LANES>;

fn merged(a: vec3<Real>, b: vec3<Real>) -> vec3<Real> {
    return vec3(a.xy + b.xy, max(a.z, b.z));
}

// The result is valid in lane 0.
fn reduce_group(lane: u32, own: vec3<Real>) -> vec3<Real> {
    var total = own;
    for (var width = LANES / 2u; width > 0u; width /= 2u) {
        if lane >= width && lane < 2u * width {
            tree[lane] = total;
        }
        workgroupBarrier();
        if lane < width {
            total = merged(total, tree[lane + width]);
        }
    }
    return total;
}

fn store_scalars(column: u32, total: vec3<Real>) {
    scalars[column * p.scalars + p.slots.x] = total.x;
    scalars[column * p.scalars + p.slots.y] = total.y;
    scalars[column * p.scalars + p.slots.z] = total.z;
}
